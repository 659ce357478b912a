/** A source's runs, and what they changed. */

import { download, get, path } from "../../api.js";
import { fill, h } from "../../dom.js";
import { listen } from "../../events.js";
import { count, dateTime, duration, number } from "../../format.js";
import { button, field, select } from "../../forms.js";
import { throttled } from "../../timing.js";
import { badge, empty, region, table } from "../../ui.js";
import { liveRegion } from "./live.js";
import { isUnderWay, verdictBadge, waitingText } from "./records.js";

/** @typedef {import("./records.js").Run} Run */
/** @typedef {import("../../ui.js").Tone} Tone */
/** @typedef {{ number: number, time: string, kind: string, summary: string, counts: Record<string, number> }} Head */
/** @typedef {Head & Record<string, any>} Change */

const MAX_ENTRIES = 25;
const MAX_LINES = 100;
/** @type {Record<Run["status"], [Tone, string]>} */
const STATUSES = {
  queued: ["plain", "Queued"],
  running: ["info", "Working"],
  succeeded: ["good", "Succeeded"],
  rejected: ["warn", "Rejected"],
  failed: ["bad", "Failed"],
};
/** @type {Record<string, [Tone, string]>} */
const KINDS = { structure: ["info", "Structure"], conformance: ["warn", "Conformance"], values: ["plain", "Values"] };
const GROUPS = ["added", "removed", "renamed", "moved", "retyped", "renumbered", "modified", "skills", "values"];

/**
 * @param {string} name
 * @param {AbortSignal} signal
 */
export function runsOf(name, signal) {
  const fold = folds();
  const outcome = (/** @type {Run} */ run) => [
    run.waiting_for ? badge("plain", waitingText(run) ?? "") : badge(...STATUSES[run.status]),
    run.error && h("p", { class: "run-note" }, run.error),
    run.warnings.length > 0 && fold(run.id, count(run.warnings.length, "warning"), () => lines(run.warnings)),
  ];
  const took = (/** @type {Run} */ { started_at, finished_at, seconds }) => {
    const stages = Object.entries(seconds).map(([stage, time]) => `${stage} ${duration(time)}`);
    const time = started_at && finished_at ? (Date.parse(finished_at) - Date.parse(started_at)) / 1000 : null;
    return h("span", { title: stages.join(", ") }, duration(time));
  };
  const written = (/** @type {Run} */ { status, changes: { added, removed } }) => {
    if (status !== "succeeded") return "–";
    return added || removed ? `+${number(added)} −${number(removed)}` : "None";
  };
  const render = (/** @type {Run[]} */ runs) => {
    if (!runs.length) return empty("No runs yet", "Each crawl or upload is listed here.");
    return [
      table(
        [
          { title: "Time", cell: (run) => dateTime(run.started_at ?? run.queued_at) },
          { title: "Outcome", cell: outcome },
          { title: "Started by", cell: (run) => run.started_by },
          { title: "Conformance", cell: verdictBadge },
          { title: "Nodes", cell: (run) => (run.nodes ? number(run.nodes) : "–"), numeric: true },
          { title: "Triples changed", cell: written, numeric: true },
          { title: "Took", cell: took, numeric: true },
        ],
        runs,
      ),
      runs.length === MAX_ENTRIES && h("p", { class: "muted" }, `The latest ${MAX_ENTRIES} runs.`),
    ];
  };
  const load = async () => {
    /** @type {Run[]} */
    const runs = await get("runs", { params: { source: name, limit: MAX_ENTRIES }, signal });
    return runs.map((run) => (isUnderWay(run) ? { ...run, stage: null, nodes: 0, seconds: {} } : run));
  };
  return liveRegion(signal, load, render, name).element;
}

/**
 * @param {string} name
 * @param {AbortSignal} signal
 */
export function changesOf(name, signal) {
  const fold = folds();
  const url = path`sources/${name}/changes`;
  /** @type {[string, string][]} */
  const kinds = Object.entries(KINDS).map(([value, [, label]]) => [value, label]);
  const kind = select([["", "All"], ...kinds], "", () => list.reload(true));
  const entry = (/** @type {Change} */ change) => {
    const head = [h("time", {}, dateTime(change.time)), " ", badge(...KINDS[change.kind]), " ", change.summary];
    return fold(change.number, head, () => details(change));
  };
  const render = (/** @type {Change[]} */ changes) => {
    if (!changes.length)
      return empty("No changes", "When a run finds the source changed, the difference is listed here.");
    const bound = changes.length === MAX_ENTRIES && `The latest ${MAX_ENTRIES}. The download has all that are kept.`;
    return [h("div", { class: "source-changes" }, changes.map(entry)), bound && h("p", { class: "muted" }, bound)];
  };
  const list = region(signal, (shown) =>
    get(url, { params: { kind: kind.value, limit: MAX_ENTRIES }, signal: shown }).then(render),
  );
  const update = throttled(() => list.reload(), 1000, signal);
  listen(["change", "resumed"], (data, event) => (event === "resumed" || data.source === name) && update(), signal);
  const save = () => download(`${name}-changes.txt`, url, { accept: "text/plain", params: { kind: kind.value } });
  return [h("div", { class: "row spread" }, field("Kind", kind), button("Save as text", save)), list.element];
}

/**
 * A folded list of texts.
 * @param {string} title
 * @param {string[]} all
 */
export function texts(title, all) {
  return h("details", {}, h("summary", {}, title), lines(all));
}

/** @param {Change} change */
function details(change) {
  const groups = GROUPS.filter((group) => change[group]?.length).map((group) => [
    h("h3", {}, group[0].toUpperCase() + group.slice(1)),
    lines(
      change[group].map((/** @type {{ text: string }} */ item) => item.text),
      change.counts[group],
    ),
  ]);
  const { before, after } = change.conformance ?? {};
  const { added, removed } = change.triples;
  return [
    groups,
    before && h("p", {}, verdictBadge(before), " became ", verdictBadge(after)),
    h("p", { class: "muted" }, `${count(added, "triple")} added, ${number(removed)} removed.`),
  ];
}

/**
 * @param {string[]} all
 * @param {number} total
 */
function lines(all, total = all.length) {
  const items = all.slice(0, MAX_LINES).map((text) => h("li", {}, text));
  const rest = total > items.length && h("li", { class: "muted" }, `and ${number(total - items.length)} more`);
  return h("ul", { class: "source-lines" }, items, rest);
}

/** Makes folded parts that are filled when opened, and that stay open when their list is drawn anew. */
function folds() {
  const opened = new Set();
  /** @type {(key: unknown, title: import("../../dom.js").Child, content: () => import("../../dom.js").Child) => Node} */
  return (key, title, content) => {
    const body = h("div", {}, opened.has(key) && content());
    const ontoggle = () => {
      opened[element.open ? "add" : "delete"](key);
      if (!body.hasChildNodes()) fill(body, content());
    };
    const element = h("details", { open: opened.has(key), ontoggle }, h("summary", {}, title), body);
    return element;
  };
}
