/** What validation found in a source, and how the source differs from its design. */

import { get } from "../../api.js";
import { fill, h } from "../../dom.js";
import { listen } from "../../events.js";
import { link, remember } from "../../router.js";
import { throttled } from "../../timing.js";
import { badge, card, empty, heading, keepingFocus, links, region, released } from "../../ui.js";
import { verdictBadge } from "../sources/records.js";
import { comparison } from "./comparison.js";
import { findings } from "./findings.js";

/** @typedef {import("../sources/records.js").Source} Source */

/** @type {import("../../router.js").Page} */
export function show({ root, params, signal }) {
  const page = region(signal, async (shown) => {
    /** @type {Source[]} */
    const sources = await get("sources", { signal: shown });
    if (!sources.length) {
      const add = h("a", { class: "button", href: link("sources") }, "Go to Sources");
      return card(null, empty("Nothing to report on", "Add a server or a file. Each is checked when it is read.", add));
    }
    return report(sources, params, shown, () => page.reload());
  });
  fill(root, heading("Report", "Where a source breaks its types or the standard, and how to mend it."), page.element);
}

/**
 * @param {Source[]} sources
 * @param {URLSearchParams} params
 * @param {AbortSignal} signal
 * @param {() => unknown} reload
 */
function report(sources, params, signal, reload) {
  const name = params.get("source") ?? sources.reduce((a, b) => (b.violations > a.violations ? b : a)).name;
  if (!params.has("source")) {
    params.set("source", name);
    remember("report", Object.fromEntries(params));
  }
  const source = sources.find((each) => each.name === name);
  const compares = params.has("design") || params.get("tab") === "design";
  const tab = compares ? "design" : null;

  const list = h("div", { class: "card report-sources" }, choices(sources, name, tab));
  const update = throttled(
    async () => {
      /** @type {Source[]} */
      const latest = await get("sources", { signal }).catch(() => sources);
      if (verdictOf(latest.find((each) => each.name === name)) !== verdictOf(source)) return reload();
      await released(list);
      keepingFocus(list, () => fill(list, choices(latest, name, tab)));
    },
    1000,
    signal,
  );
  listen(["run", "source", "resumed"], (data, kind) => (kind !== "run" || data.finished_at) && update(), signal);
  // A crawl that changes only values, or nothing, must not close what the user has opened.
  const isRead = (/** @type {string} */ changed) => changed === name || changed === params.get("design");
  listen(["change"], (change) => isRead(change.source) && change.kind !== "values" && reload(), signal);

  const tabs = links("tabs", "Kind of report", [
    { content: "Findings", href: link("report", { source: name }), isCurrent: !compares },
    { content: "Design against reality", href: link("report", { source: name, tab: "design" }), isCurrent: compares },
  ]);
  const content = source
    ? [tabs, compares ? comparison(source, sources, params, signal) : findings(source, signal)]
    : card(null, empty("There is no such source", "It may have been deleted. Choose another."));
  return h("div", { class: "split" }, list, h("div", { class: "stack" }, content));
}

/** @param {Source | undefined} source */
function verdictOf(source) {
  return JSON.stringify(source && [source.conforms, source.violations, source.stale_cause]);
}

/**
 * Those with the most violations come first.
 * @param {Source[]} sources
 * @param {string} chosen
 * @param {string | null} tab
 */
function choices(sources, chosen, tab) {
  const verdict = (/** @type {Source} */ source) => {
    if (source.status === "rejected") return badge("bad", "Rejected");
    return source.conforms == null ? badge("plain", "Not checked") : verdictBadge(source);
  };
  const entries = sources
    .toSorted((a, b) => b.violations - a.violations)
    .map((source) => ({
      content: [h("span", {}, source.name), verdict(source)],
      href: link("report", { source: source.name, tab }),
      isCurrent: source.name === chosen,
    }));
  return links("choices", "Source", entries);
}
