/** Keeps what is shown of sources and runs up to date. */

import { get, path } from "../../api.js";
import { fill, h } from "../../dom.js";
import { listen } from "../../events.js";
import { count } from "../../format.js";
import { throttled } from "../../timing.js";
import { region } from "../../ui.js";
import { isUnderWay, waitingText } from "./records.js";

/** @typedef {import("./records.js").Run} Run */

/** No event tells that a watch has connected. */
const POLL_MS = 5000;
/** @type {Record<string, string>} In the order of the pipeline. */
const STAGES = {
  crawl: "Crawling",
  read: "Reading",
  compare: "Comparing",
  values: "Mapping changed values",
  map: "Mapping",
  infer: "Inferring",
  validate: "Validating",
  store: "Storing",
};

/**
 * A region that is drawn anew only when its data differs, so that a selection or a click is not lost.
 * @template Data
 * @param {AbortSignal} signal
 * @param {() => Promise<Data>} load
 * @param {(data: Data, signal: AbortSignal) => import("../../dom.js").Child} render
 * @param {string} [only] The source whose events count.
 */
export function liveRegion(signal, load, render, only) {
  /** @type {string | undefined} Undefined while it loads for the first time, or has failed. */
  let shown;
  /** @type {Promise<Data> | undefined} */
  let fetched;
  const { element, reload } = region(signal, async (ended) => {
    const pending = fetched ?? load();
    fetched = shown = undefined;
    const data = await pending;
    ended.throwIfAborted(); // or an answer that was overtaken would pass for what is shown
    shown = JSON.stringify(data);
    return render(data, ended);
  });
  const update = throttled(
    async () => {
      const pending = load();
      if ((await pending.then(JSON.stringify, () => null)) === shown) return;
      fetched = pending;
      await reload();
    },
    400,
    signal,
  );
  /** @type {Map<string, string>} */
  const statuses = new Map();
  /** @type {(data: any, kind: string) => void} */
  const onEvent = (data, kind) => {
    if (kind !== "resumed" && only && data.source !== only) return;
    const state = kind === "run" ? `${data.id} ${data.status} ${data.waiting_for}` : "";
    const isProgress = kind === "run" && statuses.get(data.source) === state;
    if (kind === "run") statuses.set(data.source, state);
    if (!isProgress) update();
  };
  listen(["run", "source", "resumed"], onEvent, signal);
  const timer = setInterval(() => shown && !document.hidden && update(), POLL_MS);
  signal.addEventListener("abort", () => clearInterval(timer));
  return { element, update };
}

/**
 * The stage of a source's run and the nodes found so far, as they change.
 * @param {import("./records.js").Source} source
 * @param {AbortSignal} signal
 */
export function progressOf(source, signal) {
  const { element, show } = progress(waitingText(source) ?? "Working");
  let hasNews = false;
  /** @param {Run} run */
  const onRun = (run) => {
    if (run.name !== source.name || (run.status !== "running" && !run.waiting_for)) return;
    hasNews = true;
    show(run);
  };
  listen(["run"], onRun, signal);
  if (source.status === "running" && source.last_run) {
    // If this fails, the next event tells the same.
    get(path`runs/${source.last_run}`, { signal }).then(
      (run) => hasNews || show(run),
      () => {},
    );
  }
  return element;
}

/**
 * A bar with no end, as nobody knows a server's size before it is crawled.
 * @param {string} [first] What it says until it is shown a run.
 */
export function progress(first = "Queued") {
  const text = h("span", {}, first);
  /** @param {Run} run */
  const show = (run) => {
    const [stage, waiting] = [STAGES[run.stage ?? ""], waitingText(run)];
    const state = stage && waiting ? `${stage} (${waiting})` : (waiting ?? stage ?? "Working");
    if (isUnderWay(run)) fill(text, state, run.nodes > 0 && `, ${count(run.nodes, "node")}`);
  };
  return { element: h("span", { class: "run-progress" }, text, h("progress", { "aria-label": "Progress" })), show };
}
