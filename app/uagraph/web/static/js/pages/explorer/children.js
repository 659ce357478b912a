/** A node's variables with their values, its objects and its methods. */

import { h } from "../../dom.js";
import { clipped, count } from "../../format.js";
import { rowsOf, sourceOf } from "../../sparql.js";
import { card, table } from "../../ui.js";
import { liveRegion } from "./freshness.js";
import { nodeLink } from "./nodes.js";
import { scalar, statusBadge } from "./value.js";

/** @typedef {import("../../sparql.js").Row} Row */

/**
 * @param {string} title
 * @param {string} iri
 * @param {import("./nodes.js").Href} href
 * @param {AbortSignal} signal
 */
export function childrenCard(title, iri, href, signal) {
  /** @type {Row[]} */
  let rows = [];
  const shows = (/** @type {string} */ changed) => rows.some((row) => row.iri === changed);
  const content = liveRegion(sourceOf(iri), shows, signal, async (ended, freshness) => {
    rows = await rowsOf("tree-children", { of: iri }, ended);
    if (!rows.length) return h("p", { class: "muted" }, "It has no variables, objects or methods.");
    const total = Number(rows[0].total);
    const of = (/** @type {string} */ nodeClass) => rows.filter((row) => row.class === nodeClass);
    const others = rows.filter((row) => !["Variable", "Object", "Method"].includes(row.class ?? ""));
    const group = (/** @type {string} */ name, /** @type {Row[]} */ nodes) =>
      nodes.length > 0 && [
        h("h3", {}, name),
        h(
          "ul",
          { class: "nodes", "aria-label": name },
          nodes.map((node) => h("li", {}, nodeLink(node, href))),
        ),
      ];
    const variables = table(
      [
        { title: "Name", cell: (row) => nodeLink(row, href) },
        { title: "Value", cell: reading },
        { title: "As of", cell: (row) => freshness?.badge(row.nodeId) ?? sourceOf(row.iri) },
      ],
      of("Variable"),
    );
    variables.classList.add("readings");
    return [
      total > rows.length &&
        h("p", { class: "muted" }, `The first ${rows.length} of ${count(total, "node")}. The Explorer's tree has all.`),
      of("Variable").length > 0 && [h("h3", {}, "Variables"), variables],
      group("Objects", of("Object")),
      group("Methods", of("Method")),
      group("Types and views", others),
    ];
  });
  content.classList.add("scrolls");
  return card(title, content);
}

/** @param {Row} row */
function reading({ value, valueName, isComposite, status = "Good" }) {
  const brief = value && clipped(value, 200);
  return [
    isComposite === "true" ? h("span", { class: "muted" }, "Array or structure") : scalar(brief, valueName),
    status !== "Good" && [" ", statusBadge(status)],
  ];
}
