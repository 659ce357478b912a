/** The three trees: the sources' address spaces, the classes and the reference types. */

import { get } from "../../api.js";
import { link } from "../../router.js";
import { rowsOf, sourceOf } from "../../sparql.js";
import { BASE_CLASSES, BASE_REFERENCE, icon, isType, kindOf, nameOf, PAGE_SIZE } from "./nodes.js";
import { tree } from "./tree.js";

/** @typedef {import("../../sparql.js").Row} Row */
/** @typedef {import("./tree-item.js").Entry} Entry */

export const HIERARCHIES = new Map([
  ["nodes", "Address space"],
  ["classes", "Classes"],
  ["references", "References"],
]);

/**
 * The tree that has a node. The parts of a type are in none, so theirs is that of the type.
 * @param {Row[]} way Down to the node, with it.
 */
export function hierarchyOf(way) {
  if (!way.length || !isType(way[0])) return "nodes";
  return way[0].class === "ReferenceType" ? "references" : "classes";
}

/**
 * @param {string} name
 * @param {(href: string) => unknown} choose
 * @param {AbortSignal} signal
 */
export function hierarchy(name, choose, signal) {
  /**
   * @param {Row} node
   * @returns {Entry}
   */
  function entryOf(node) {
    /** @type {import("./tree-item.js").Load} */
    const load = async (after) => {
      const rows = await rowsOf(isType(node) ? "subtypes" : "tree-children", { of: node.iri, after }, signal);
      const total = Number(rows[0]?.total) || undefined;
      return { entries: rows.map(entryOf), next: rows.length < PAGE_SIZE ? undefined : rows.at(-1)?.key, total };
    };
    // `tree-children` does not look for subtypes.
    const isLeaf = node.hasChildren === "false" && !(isType(node) && node.total);
    return {
      id: node.iri ?? "",
      name: nameOf(node),
      href: link("explorer", { node: node.iri, tree: isType(node) && name === "nodes" ? name : null }),
      icon: icon(kindOf(node)),
      note: name === "nodes" ? undefined : sourceOf(node.iri),
      load: isLeaf ? undefined : load,
    };
  }

  /**
   * @param {string} source
   * @returns {Entry}
   */
  function sourceEntry(source) {
    const load = () => roots((root) => sourceOf(root.iri) === source);
    return { id: source, name: source, href: link("explorer", { source }), icon: icon("Source"), load };
  }

  /** @param {(root: Row) => boolean} isWanted */
  async function roots(isWanted) {
    return { entries: (await rowsOf("tree-roots", {}, signal)).filter(isWanted).map(entryOf) };
  }

  async function top() {
    if (name === "classes") return roots((root) => BASE_CLASSES.includes(root.iri ?? ""));
    if (name === "references") return roots((root) => root.iri === BASE_REFERENCE);
    /** @type {{ name: string }[]} */
    const sources = await get("sources", { signal });
    return { entries: sources.map((source) => sourceEntry(source.name)) };
  }

  const shown = tree(HIERARCHIES.get(name) ?? name, top, (entry) => choose(entry.href));

  /**
   * @param {Row[]} way Down to the node, with it. It is empty if no node is chosen.
   * @param {string | null | undefined} source
   * @param {AbortSignal} ended
   */
  async function reveal(way, source, ended) {
    // A node with several parents stays where the user chose it.
    if (shown.selected() === (way.at(-1)?.iri ?? source ?? "")) return;
    if (hierarchyOf(way) !== name) return shown.reveal([], ended);
    if (name !== "nodes") return shown.reveal(way.filter(isType).map(entryOf), ended);
    return shown.reveal(source ? [sourceEntry(source), ...way.map(entryOf)] : [], ended);
  }

  return { element: shown.element, reload: shown.reload, reveal };
}
