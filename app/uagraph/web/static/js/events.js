/** One stream of the service's events for the whole tab. EventSource cannot send a token, so it is read by fetch. */

import { request } from "./api.js";
import { pause } from "./timing.js";
import { tokenChanges } from "./token.js";

const RETRY_MS = 2000;

/** @type {Set<{ kinds: string[], handle: (data: any, kind: string) => unknown }>} */
const listeners = new Set();

/** Sends `change`, whose `detail` is whether the stream is up. */
export const connection = new EventTarget();

/** @type {AbortController | undefined} */
let stream;

/**
 * Besides the service's kinds there is `resumed`: the stream was down, so load again what is shown.
 * @param {string[]} kinds
 * @param {(data: any, kind: string) => unknown} handle
 * @param {AbortSignal} signal
 */
export function listen(kinds, handle, signal) {
  if (signal.aborted) return;
  const listener = { kinds, handle };
  listeners.add(listener);
  signal.addEventListener("abort", () => listeners.delete(listener));
}

/** A browser allows six connections to a host, so a hidden tab lets go of its stream. */
export function follow() {
  const restart = () => {
    stream?.abort();
    stream = new AbortController();
    if (!document.hidden) keepReading(stream.signal);
  };
  document.addEventListener("visibilitychange", restart);
  tokenChanges.addEventListener("change", restart);
  restart();
}

/** @param {AbortSignal} signal */
async function keepReading(signal) {
  while (!signal.aborted) {
    const error = await read(signal).catch((reason) => reason);
    if (signal.aborted) return;
    connection.dispatchEvent(new CustomEvent("change", { detail: false }));
    if (error?.status === 401) return; // the user gave no token
    await pause(RETRY_MS);
  }
}

/** @param {AbortSignal} signal */
async function read(signal) {
  const { body } = await request("GET", "events", { accept: "text/event-stream", signal });
  connection.dispatchEvent(new CustomEvent("change", { detail: true }));
  deliver("resumed", {}); // also the first time, as a page may have been quicker than the stream
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    const blocks = (rest + chunk.value).split("\n\n");
    rest = blocks.pop() ?? "";
    for (const block of blocks) {
      const [, kind, data] = block.match(/event: (\w+)\ndata: (.*)/s) ?? [];
      if (kind) deliver(kind, JSON.parse(data));
    }
  }
}

/**
 * @param {string} kind
 * @param {unknown} data
 */
function deliver(kind, data) {
  for (const listener of [...listeners]) {
    // In a task of its own, so that a listener's error does not end the stream.
    if (listener.kinds.includes(kind)) queueMicrotask(() => listeners.has(listener) && listener.handle(data, kind));
  }
}
