/** All that is known of one node. */

import { h } from "../../dom.js";
import { queriesBehind, rowsOf, sourceOf } from "../../sparql.js";
import { card, region, table } from "../../ui.js";
import { attributesCard } from "./attributes.js";
import { childrenCard } from "./children.js";
import { inExplorer, isType, nodeLink, PAGE_SIZE } from "./nodes.js";
import { valueCard } from "./value.js";

/** @typedef {import("../../sparql.js").Row} Row */

/** The LIMIT of `node-references`. */
export const MAX_REFERENCES = 500;

/**
 * @param {import("./attributes.js").Described} described
 * @param {AbortSignal} signal
 */
export function details(described, signal) {
  const { node } = described;
  const { iri = "" } = node;
  const isVariable = node.class === "Variable";
  const hasInstances = node.class === "ObjectType" || node.class === "VariableType";
  const queries = [
    "node-attributes",
    ...(isVariable ? ["node-value"] : []),
    ...(isType(node) ? [] : ["tree-children"]),
    ...(hasInstances ? ["some-instances"] : []),
    "node-references",
  ];
  const own = [isVariable && valueCard(node, signal), attributesCard(described)];
  const others = [
    !isType(node) && childrenCard("Children", iri, inExplorer, signal),
    hasInstances && listCard("Instances", signal, (ended) => instances(iri, ended)),
    listCard("References", signal, (ended) => references(iri, ended)),
  ];
  return [
    h("div", { class: "columns" }, h("div", { class: "stack" }, own), h("div", { class: "stack" }, others)),
    queriesBehind(...queries.map((name) => /** @type {[string, { of: string }]} */ ([name, { of: iri }]))),
  ];
}

/**
 * @param {string} title
 * @param {AbortSignal} signal
 * @param {(signal: AbortSignal) => Promise<import("../../dom.js").Child>} render
 */
function listCard(title, signal, render) {
  const { element } = region(signal, render);
  element.classList.add("scrolls");
  return card(title, element);
}

/**
 * @param {string} iri
 * @param {AbortSignal} signal
 */
async function references(iri, signal) {
  const rows = await rowsOf("node-references", { of: iri }, signal);
  if (!rows.length) return h("p", { class: "muted" }, "It has no references.");
  /** @param {Row} row */
  const target = (row) => {
    const source = sourceOf(row.iri);
    return [nodeLink(row), source && source !== sourceOf(iri) && h("small", { class: "muted" }, ` ${source}`)];
  };
  return [
    rows.length >= MAX_REFERENCES && h("p", { class: "muted" }, `The first ${MAX_REFERENCES} are shown.`),
    table(
      [
        { title: "Reference", cell: (row) => row.referenceName },
        { title: "Direction", cell: (row) => (row.isForward === "true" ? "→ to" : "← from") },
        { title: "Node", cell: target },
      ],
      rows,
    ),
  ];
}

/**
 * @param {string} iri
 * @param {AbortSignal} signal
 */
async function instances(iri, signal) {
  const rows = await rowsOf("some-instances", { of: iri }, signal);
  if (!rows.length) return h("p", { class: "muted" }, "No source has an instance of this type or of a subtype.");
  return [
    rows.length === PAGE_SIZE && h("p", { class: "muted" }, `Only ${PAGE_SIZE} are shown.`),
    table(
      [
        { title: "Name", cell: (row) => nodeLink(row) },
        { title: "Source", cell: (row) => sourceOf(row.iri) },
        { title: "NodeId", cell: (row) => h("code", {}, row.nodeId) },
      ],
      rows,
    ),
  ];
}
