/** The Explorer: a tree on the left, and the chosen node or the search results on the right. */

import { get } from "../../api.js";
import { fill, h } from "../../dom.js";
import { listen } from "../../events.js";
import { number, relativeTime } from "../../format.js";
import { button } from "../../forms.js";
import { link } from "../../router.js";
import { sourceOf } from "../../sparql.js";
import { throttled } from "../../timing.js";
import {
  badge,
  card,
  empty,
  facts,
  failure,
  heading,
  keepingFocus,
  links,
  loading,
  message,
  notify,
  region,
} from "../../ui.js";
import { describe, noSuchNode } from "./attributes.js";
import { details } from "./details.js";
import { graphView } from "./graph.js";
import { HIERARCHIES, hierarchy, hierarchyOf } from "./hierarchies.js";
import { breadcrumbs, icon, inExplorer, kindOf, nameOf, wayTo } from "./nodes.js";
import { searchForm, searchResults } from "./search.js";

/** @typedef {import("../../sparql.js").Row} Row */

/** @type {import("../../router.js").Page} */
export function show({ root, params, signal }) {
  const search = searchForm();
  const tabs = h("div");
  const treeHolder = h("div", {}, loading());
  const side = h("section", { class: "card side", "aria-label": "Hierarchies" }, tabs, treeHolder);
  /** @type {Map<string, ReturnType<typeof hierarchy>>} */
  const trees = new Map();
  /** @type {any[]} */
  let sources = [];

  /** The graph stays the view while the user goes through the tree. */
  const choose = (/** @type {string} */ href) => {
    location.hash = params.get("view") === "graph" && href.includes("?node=") ? `${href}&view=graph` : href;
  };

  /**
   * @param {Row[]} way
   * @param {string | null | undefined} source
   * @param {AbortSignal} ended
   */
  async function showTree(way, source, ended) {
    const wanted = params.get("tree") ?? "";
    const name = HIERARCHIES.has(wanted) ? wanted : hierarchyOf(way);
    const entries = [...HIERARCHIES].map(([tree, content]) => {
      return { content, href: link("explorer", { ...Object.fromEntries(params), tree }), isCurrent: tree === name };
    });
    keepingFocus(tabs, () => fill(tabs, links("tabs", "Hierarchy", entries)));
    const shown = trees.get(name) ?? hierarchy(name, choose, signal);
    trees.set(name, shown);
    if (!shown.element.isConnected) fill(treeHolder, shown.element);
    await shown.reveal(way, source, ended).catch((error) => {
      const again = () => showTree(way, source, ended);
      if (!ended.aborted) fill(treeHolder, failure(error, again));
    });
  }

  const main = region(signal, async (ended) => {
    const [iri, name, text] = ["node", "source", "search"].map((key) => params.get(key));
    const [listed, described] = await Promise.all([get("sources", { signal: ended }), iri && describe(iri, ended)]);
    sources = listed;
    search.update(
      sources.map((source) => source.name),
      params,
    );
    side.hidden = search.element.hidden = !sources.length;
    if (!sources.length) {
      const add = h("a", { class: "button primary", href: link("sources") }, "Add a source");
      return card(null, empty("There is nothing to explore yet", "Add a server or a NodeSet file first.", add));
    }
    if (iri && described) {
      const way = await wayTo(iri, ended);
      showTree([...way, described.node], sourceOf(iri), ended);
      return nodeView(described, way, params, ended);
    }
    const source = sources.find((each) => each.name === name);
    showTree([], source?.name, ended);
    if (iri) return card(null, noSuchNode(iri));
    if (name && !source) return card(null, empty("There is no such source", `Choose another than “${name}”.`));
    if (text) return searchResults(text, source, ended);
    if (source) return sourceView(source);
    return card(null, empty("Choose a node", "Open a source in the tree, or search the whole plant by name."));
  });

  const reloadTrees = async () => {
    for (const each of trees.values()) await each.reload();
  };
  const update = throttled(() => Promise.allSettled([reloadTrees(), main.reload()]), 2000, signal);
  const updateTrees = throttled(() => Promise.allSettled([reloadTrees()]), 2000, signal);
  listen(
    ["run", "source", "change", "resumed"],
    (data, kind) => {
      if (kind === "resumed") return sources.length ? updateTrees() : update();
      const isNew = data.status === "succeeded" && !sources.some((each) => each.name === data.source && each.nodes);
      if (!(isNew || data.deleted || (kind === "change" && data.kind === "structure"))) return;
      // What another source does must not reset a graph that the user has grown.
      const iri = params.get("node");
      return iri && sourceOf(iri) !== data.source ? updateTrees() : update();
    },
    signal,
  );

  root.append(
    heading("Explorer", "Every node of every source.", search.element),
    h("div", { class: "split" }, side, main.element),
  );
  return (next) => {
    params = next;
    const hadFocus = main.element.contains(document.activeElement);
    main.reload(true);
    main.element.tabIndex = -1;
    if (hadFocus) main.element.focus({ preventScroll: true });
    if (main.element.getBoundingClientRect().top < 0) scrollTo(0, 0);
  };
}

/**
 * @param {import("./attributes.js").Described} described
 * @param {Row[]} way
 * @param {URLSearchParams} params
 * @param {AbortSignal} signal
 */
async function nodeView(described, way, params, signal) {
  const { node, attributes } = described;
  const source = sourceOf(node.iri);
  const isGraph = params.get("view") === "graph";
  const href = (/** @type {string | null} */ view) => link("explorer", { ...Object.fromEntries(params), view });
  const skill = attributes.dialect && h("a", { class: "button", href: link("skills", { skill: node.iri }) }, "Skill");
  return [
    h(
      "div",
      { class: "row spread" },
      h(
        "div",
        {},
        breadcrumbs([
          source && [source, link("explorer", { source })],
          ...way.map((step) => /** @type {[string, string]} */ ([nameOf(step), inExplorer(step)])),
        ]),
        h("div", { class: "row title" }, icon(kindOf(node)), h("h2", {}, nameOf(node)), badge("plain", node.class)),
      ),
      h("div", { class: "row" }, skill, button("Copy link", copyLink)),
    ),
    links("tabs", "View", [
      { content: "Details", href: href(null), isCurrent: !isGraph },
      { content: "Graph", href: href("graph"), isCurrent: isGraph },
    ]),
    isGraph ? await graphView(node, signal) : details(described, signal),
  ];
}

/** @param {any} source */
function sourceView(source) {
  const { name } = source;
  return card(
    [name, h("a", { class: "button", href: link("sources", { name }) }, "Open in Sources")],
    source.stale && message("warn", `It is stale. ${source.stale_cause ?? ""}`),
    facts([
      ["From", source.endpoint ? h("code", {}, source.endpoint) : "A file"],
      ["Nodes", number(source.nodes)],
      ["Skills", source.skills > 0 && h("a", { href: link("skills", { source: name }) }, number(source.skills))],
      ["Last read", relativeTime(source.updated_at)],
      ["Watched variables", source.watching && number(source.watching.variables)],
    ]),
    h(
      "p",
      { class: "muted" },
      source.nodes
        ? "Choose a node in the tree. Its types are under Classes, and search finds a node that is in no folder."
        : "Nothing of it is stored yet.",
    ),
  );
}

async function copyLink() {
  // A browser offers the clipboard only over HTTPS or on this computer.
  if (!navigator.clipboard) return notify("info", "Copy the browser's address: it leads to this node.");
  await navigator.clipboard.writeText(location.href);
  notify("good", "The link is copied.");
}
