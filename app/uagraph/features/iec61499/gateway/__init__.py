"""The management protocol of Eclipse 4diac FORTE, from the side of a client."""
