/** Finds nodes by name or NodeId, in one source or in all. */

import { h } from "../../dom.js";
import { count } from "../../format.js";
import { field, offer, select } from "../../forms.js";
import { go } from "../../router.js";
import { queriesBehind, rowsOf, sourceOf } from "../../sparql.js";
import { card, empty, table } from "../../ui.js";
import { nodeLink, PAGE_SIZE } from "./nodes.js";

export function searchForm() {
  const text = h("input", { type: "search", required: true, placeholder: "Name or NodeId", size: 30 });
  const where = select([["", "All sources"]]);
  /** @param {Event} event */
  const onsubmit = (event) => {
    event.preventDefault();
    if (text.value.trim()) go("explorer", { search: text.value.trim(), source: where.value });
  };
  const submit = h("button", { type: "submit", class: "primary" }, "Search");
  return {
    element: h("form", { class: "row", role: "search", onsubmit }, field("Find", text), field("In", where), submit),
    /**
     * @param {string[]} sources
     * @param {URLSearchParams} params
     */
    update(sources, params) {
      const isSearch = params.has("search");
      const chosen = isSearch ? params.get("source") : where.value;
      offer(where, [["", "All sources"], ...sources], chosen && sources.includes(chosen) ? chosen : "");
      if (isSearch && document.activeElement !== text) text.value = params.get("search") ?? "";
    },
  };
}

/**
 * @param {string} text
 * @param {{ name: string, graph: string } | undefined} source
 * @param {AbortSignal} signal
 */
export async function searchResults(text, source, signal) {
  const params = { text, graph: source?.graph };
  const rows = await rowsOf("find-nodes", params, signal);
  const found = `${count(rows.length, "node")} for “${text}” in ${source?.name ?? "all sources"}.`;
  const advice = rows.length === PAGE_SIZE && " There may be more: type more of the name, or choose a source.";
  const content = rows.length
    ? [
        h("p", { class: "muted", role: "status" }, found, advice),
        table(
          [
            { title: "Name", cell: (row) => nodeLink(row) },
            { title: "Class", cell: (row) => row.class },
            { title: "Source", cell: (row) => sourceOf(row.iri) ?? h("span", { class: "muted" }, "shared") },
            { title: "NodeId", cell: (row) => h("code", {}, row.nodeId) },
          ],
          rows,
        ),
      ]
    : empty("Nothing was found", `${found} Try a shorter part of the name, or a whole NodeId such as i=85.`);
  return [card("Search results", content), queriesBehind(["find-nodes", params])];
}
