"""The service's IEC 61499 devices, what is known of them, and their orchestration."""
