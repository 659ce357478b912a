/** How a node is named and linked to, and where it lies. */

import { h } from "../../dom.js";
import { link } from "../../router.js";
import { PREFIXES, rowsOf } from "../../sparql.js";

/** @typedef {import("../../sparql.js").Row} Row */
/** @typedef {(node: Row) => string} Href */

export const BASE_CLASSES = ["BaseObjectType", "BaseVariableType", "BaseDataType"].map((name) => PREFIXES.ua + name);
export const BASE_REFERENCE = `${PREFIXES.ua}References`;
/** The LIMIT of the queries that list nodes. */
export const PAGE_SIZE = 100;

/** @type {Href} */
export const inExplorer = (node) => link("explorer", { node: node.iri });

/** @param {Row} node */
export function isType(node) {
  return Boolean(node.class?.endsWith("Type"));
}

/** @param {Row} node */
export function nameOf(node) {
  return node.name || "(no name)";
}

/** @param {Row} node */
export function kindOf(node) {
  return node.type === `${PREFIXES.ua}FolderType` ? "Folder" : (node.class ?? "Object");
}

/** @param {string} kind A NodeClass, Folder or Source. */
export function icon(kind) {
  return h("span", { class: "node-icon", "data-kind": kind, title: kind, "aria-hidden": true });
}

/**
 * @param {Row} node
 * @param {Href} href
 */
export function nodeLink(node, href = inExplorer) {
  return h("a", { class: "node-link", href: href(node) }, icon(kindOf(node)), nameOf(node));
}

/**
 * The nodes on a shortest way down to a node, without it. It starts at `start` if that is above the node, else at a
 * standard folder or a base type, else as far up as there is anything.
 * @param {string} iri
 * @param {AbortSignal} signal
 * @param {string} [start]
 */
export async function wayTo(iri, signal, start) {
  const steps = await rowsOf("ancestors", { of: iri }, signal);
  /** @type {Map<string | undefined, Row[]>} */
  const ways = new Map([[iri, []]]);
  /** @type {Row[]} */
  let longest = [];
  // A Map is iterated in order, also over what is added meanwhile, so this is a breadth-first search.
  for (const [at = "", way] of ways) {
    if (at === start || at === BASE_REFERENCE || BASE_CLASSES.includes(at)) return way;
    const parents = steps.filter((step) => step.child === at);
    if (!start && !parents.length && /^[^/]*\/i=8[4-7]$/.test(at)) return way;
    longest = way;
    // A folder may list a type too, but its place is below its supertype.
    const supertypes = at === iri || isType(way[0]) ? parents.filter(isType) : [];
    for (const parent of supertypes.length ? supertypes : parents) {
      if (!ways.has(parent.iri)) ways.set(parent.iri, [parent, ...way]);
    }
  }
  return longest;
}

/** @param {(false | undefined | "" | [text: string, href: string])[]} steps */
export function breadcrumbs(steps) {
  const anchors = steps.map((step) => step && h("a", { href: step[1] }, step[0]));
  return h("nav", { class: "breadcrumbs", "aria-label": "Path" }, anchors);
}
