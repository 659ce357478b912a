/** Shows the room that the store takes and the service's warnings, and starts a compaction. */

import { get, path, send } from "../../api.js";
import { count, number } from "../../format.js";
import { button } from "../../forms.js";
import { pause } from "../../timing.js";
import { card, facts, message, notify, region } from "../../ui.js";

const REFRESH_MS = 5000;
const TASK_POLL_MS = 300;

/** @param {AbortSignal} signal */
export function storageCard(signal) {
  const state = region(signal, async (shown) => describe(await get("health", { signal: shown })));
  const timer = setInterval(() => state.reload(), REFRESH_MS);
  signal.addEventListener("abort", () => clearInterval(timer));
  return card(["Storage", button("Compact", () => compact().then(() => state.reload()))], state.element);
}

/** @param {any} health */
function describe({ store, disk_free_bytes, warnings }) {
  return [
    warnings.map((/** @type {string} */ warning) => message("warn", warning)),
    facts([
      ["Store", store.size_bytes === null ? "Remote" : size(store.size_bytes)],
      ["Free disk", size(disk_free_bytes)],
      ["Being purged", store.graphs_to_purge > 0 && count(store.graphs_to_purge, "deleted graph")],
      ["Compaction", store.compacting && "Under way"],
    ]),
  ];
}

/** @param {number} bytes */
function size(bytes) {
  return bytes < 2 ** 30 ? `${number(bytes / 2 ** 20, 1)} MB` : `${number(bytes / 2 ** 30, 1)} GB`;
}

async function compact() {
  const { datasets } = await get("$/datasets");
  let task = await send("POST", path`$/compact/${datasets[0]["ds.name"].slice(1)}`);
  while (!task.finished) {
    await pause(TASK_POLL_MS);
    task = await get(path`$/tasks/${task.taskId}`);
  }
  if (task.success) notify("good", "The store is compacted.");
  else notify("bad", task.message);
}
