/** All sources at a glance, and the ways to add one. */

import { get } from "../../api.js";
import { fill, h } from "../../dom.js";
import { count, number, relativeTime } from "../../format.js";
import { button, dropZone, field, select } from "../../forms.js";
import { link } from "../../router.js";
import { card, empty, heading, table } from "../../ui.js";
import { uploadFiles } from "./file-form.js";
import { liveRegion, progressOf } from "./live.js";
import { isUnderWay, scheduleText, stateBadge, verdictLink } from "./records.js";
import { addServer } from "./server-form.js";
import { storageCard } from "./storage.js";

/** @typedef {import("./records.js").Source} Source */

const MAX_ROWS = 200;
/** @type {Record<string, (source: Source) => boolean>} */
const FILTERS = {
  All: () => true,
  "Stale or failed": (source) => source.stale,
  "With violations": (source) => source.conforms === false,
  Servers: (source) => source.endpoint !== null,
  Files: (source) => source.endpoint === null,
};

/** @param {import("../../router.js").View} view */
export function showList({ root, signal }) {
  const totals = h("div", { class: "source-totals", hidden: true });
  const search = h("input", { type: "search", oninput: () => draw() });
  const filter = select(Object.keys(FILTERS), "All", () => draw());
  const filters = h("div", { class: "row", hidden: true }, field("Find", search), field("Show", filter));
  let draw = () => {};

  /** @type {(sources: Source[], shown: AbortSignal) => HTMLElement} */
  const render = (sources, shown) => {
    totals.hidden = filters.hidden = sources.length === 0;
    if (!sources.length) return firstSteps();
    fill(totals, tiles(sources));
    const rows = h("div", { class: "stack" });
    const running = new Map(sources.filter(isUnderWay).map((source) => [source, progressOf(source, shown)]));
    draw = () => {
      const text = search.value.trim().toLowerCase();
      const matches = (/** @type {Source} */ s) => `${s.name} ${s.endpoint ?? ""}`.toLowerCase().includes(text);
      fill(rows, listing(sources.filter(FILTERS[filter.value]).filter(matches), running));
    };
    draw();
    return rows;
  };
  const list = liveRegion(signal, () => get("sources", { signal }), render);
  const add = button("Add server", () => addServer().then(list.update), { class: "primary" });
  fill(
    root,
    heading("Sources", "The servers and files that the plant's graph is made from.", add),
    totals,
    dropZone("Drop NodeSets, a SysML design or PMML models here. Files dropped together make one source.", (files) =>
      uploadFiles(files).then(list.update),
    ),
    card(null, filters, list.element),
    storageCard(signal),
  );
}

function firstSteps() {
  return empty("No sources yet", [
    "Press “Add server” and give the URL of an OPC UA server, or drop a file above. It is read, checked against its ",
    "types and stored, and you can then explore its nodes and skills. To try it with a simulated plant, start ",
    h("code", {}, "uagraph demo"),
    ".",
  ]);
}

/** @param {Source[]} sources */
function tiles(sources) {
  const sum = (/** @type {(source: Source) => unknown} */ of) => sources.reduce((all, s) => all + Number(of(s)), 0);
  /** @type {[string, number, string?][]} */
  const figures = [
    ["Sources", sources.length],
    ["Watched live", sum((source) => source.watching?.connected ?? false)],
    ["Stale or failed", sum(FILTERS["Stale or failed"]), "warn"],
    ["With violations", sum(FILTERS["With violations"]), "bad"],
    ["Nodes", sum((source) => source.nodes)],
  ];
  return figures.map(([label, value, tone]) =>
    h("div", { class: "card" }, h("span", { class: "muted" }, label), h("b", { class: value && tone }, number(value))),
  );
}

/**
 * @param {Source[]} sources
 * @param {Map<Source, HTMLElement>} running
 */
function listing(sources, running) {
  if (!sources.length) return empty("No source matches", "Change the text, or show all.");
  const named = (/** @type {Source} */ source) => [
    h("a", { href: link("sources", { name: source.name }), class: "source-name" }, source.name),
    h("small", {}, source.endpoint ?? "File"),
  ];
  const state = (/** @type {Source} */ source) => [
    running.get(source) ?? stateBadge(source),
    source.stale && h("small", { class: "source-cause", title: source.stale_cause }, source.stale_cause),
  ];
  const schedule = (/** @type {Source} */ source) => [
    scheduleText(source),
    source.next_run_at && h("small", {}, "Next ", relativeTime(source.next_run_at)),
  ];
  return [
    table(
      [
        { title: "Source", cell: named },
        { title: "State", cell: state },
        { title: "Conformance", cell: verdictLink },
        { title: "Nodes", cell: (source) => number(source.nodes), numeric: true },
        { title: "Skills", cell: (source) => number(source.skills), numeric: true },
        { title: "Last read", cell: (source) => relativeTime(source.updated_at) },
        { title: "Schedule", cell: schedule },
      ],
      sources.slice(0, MAX_ROWS),
    ),
    sources.length > MAX_ROWS &&
      h("p", { class: "muted" }, `The first ${MAX_ROWS} of ${count(sources.length, "source")}. Find the others above.`),
  ];
}
