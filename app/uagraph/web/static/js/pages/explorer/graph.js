/** A node and its neighbours, drawn. A click on any node adds some more of its own. */

import { fill, h } from "../../dom.js";
import { drawing } from "../../drawing.js";
import { count } from "../../format.js";
import { button, notifyFailure } from "../../forms.js";
import { queriesBehind, rowsOf } from "../../sparql.js";
import { colour } from "../../theme.js";
import { card, keepingFocus, table } from "../../ui.js";
import { MAX_REFERENCES } from "./details.js";
import { icon, kindOf, nameOf, nodeLink } from "./nodes.js";
import { rings } from "./rings.js";

/** @typedef {import("../../sparql.js").Row} Row */
/** @typedef {{ id: string, node: Row, below: Drawn[], references?: Row[] }} Drawn */

const STEP = 16;
const MAX_NODES = 300;
const READABLE_ZOOM = 0.6;

/**
 * @param {Row} start
 * @param {AbortSignal} signal
 */
export async function graphView(start, signal) {
  const { element, graph, fit } = await drawing(`The nodes around ${nameOf(start)}`, styles, signal);
  /** @type {Map<string | undefined, Drawn>} */
  const drawn = new Map();
  const status = h("p", { role: "status" });
  const list = h("div");
  /** @type {Drawn} */
  let root;

  /** @param {Row} node */
  function add(node) {
    /** @type {Drawn} */
    const added = { id: `n${drawn.size}`, node, below: [] };
    drawn.set(node.iri, added);
    graph.add({ data: { id: added.id, iri: node.iri, label: nameOf(node), kind: kindOf(node) } });
    return added;
  }

  /** @param {Drawn} from */
  function hidden(from) {
    return [...new Map(from.references?.filter((row) => !drawn.has(row.iri)).map((row) => [row.iri, row])).values()];
  }

  /** @param {Drawn} from */
  async function grow(from) {
    from.references ??= await rowsOf("node-references", { of: from.node.iri }, signal);
    if (drawn.get(from.node.iri) !== from) return; // it was started again meanwhile
    const fresh = hidden(from).slice(0, Math.min(STEP, MAX_NODES - drawn.size));
    graph.batch(() => {
      from.below.push(...fresh.map(add));
      for (const each of drawn.values()) connect(each);
      graph.nodes().removeClass("chosen").$id(from.id).addClass("chosen");
    });
    if (fresh.length) arrange(from);
    tell(from);
  }

  /** @param {Drawn} from */
  function connect(from) {
    for (const { iri, referenceName, isForward } of from.references ?? []) {
      const other = drawn.get(iri)?.id;
      const [source, target] = isForward === "true" ? [from.id, other] : [other, from.id];
      const id = `${source} ${target} ${referenceName}`;
      if (other && graph.$id(id).empty()) graph.add({ data: { id, source, target, label: referenceName } });
    }
  }

  /** @param {Drawn} from */
  function arrange(from) {
    const positions = rings(root);
    graph.nodes().positions((node) => positions[node.id()]);
    for (const node of graph.nodes()) node.toggleClass("upper", node.position("y") < 0);
    fit();
    // Where all is too small to read, show the new nodes with their origin, or else alone.
    const latest = from.below.slice(-STEP);
    for (const [least, shown] of /** @type {const} */ ([
      [READABLE_ZOOM, [from, ...latest]],
      [READABLE_ZOOM / 2, latest],
    ])) {
      if (graph.zoom() >= least) return;
      const nodes = graph.nodes().filter((node) => shown.some(({ id }) => id === node.id()));
      graph.fit(nodes, 40);
      if (graph.zoom() > 1) graph.zoom(1).center(nodes);
    }
  }

  /** @param {Drawn} from */
  function tell(from) {
    const left = hidden(from).length;
    const amount = count(left, "more neighbour");
    const isCut = from.references?.length === MAX_REFERENCES;
    const more = `has ${isCut ? `at least ${amount}` : amount}`;
    const advice = drawn.size < MAX_NODES ? "Click it again to add some." : "No more fit: go on from its own page.";
    const done = isCut ? "has more neighbours than a drawing takes." : "has all its neighbours drawn.";
    const about = left ? `${more}. ${advice}` : done;
    fill(status, `${count(drawn.size, "node")} of at most ${MAX_NODES}. `, nodeLink(from.node), ` ${about}`);
    /** @param {Drawn} each */
    const control = (each) =>
      button("Add neighbours", () => grow(each), { "aria-label": `Add neighbours of ${nameOf(each.node)}` });
    const columns = [
      { title: "Node", cell: (/** @type {Drawn} */ each) => nodeLink(each.node) },
      { title: "Drawn references", cell: edgesOf },
      { title: "Grow", cell: control },
    ];
    keepingFocus(list, () => fill(list, table(columns, [...drawn.values()])));
  }

  /** @param {Drawn} from */
  function edgesOf(from) {
    const edges = graph.$id(from.id).outgoers().edges();
    return edges.map((edge) => `${edge.data("label")} → ${edge.target().data("label")}`).join(", ");
  }

  function begin() {
    graph.elements().remove();
    drawn.clear();
    root = add(start);
    return grow(root);
  }

  graph.on("tap", "node", ({ target }) => {
    const tapped = drawn.get(target.data("iri"));
    if (tapped) grow(tapped).catch(notifyFailure);
  });
  graph.on("mouseover mouseout", "node", ({ type }) => element.classList.toggle("pointing", type === "mouseover"));
  await begin();

  const legend = ["Object", "Folder", "Variable", "Method", "ObjectType"].map((kind) =>
    h("span", { class: "node-link" }, icon(kind), kind.replace("ObjectType", "Type")),
  );
  return [
    card(
      ["Graph", h("div", { class: "row muted" }, legend), button("Start again", begin)],
      h("p", { class: "muted" }, "Click a node to add its neighbours. Drag to move, and scroll to zoom."),
      element,
      status,
      h("details", {}, h("summary", {}, "The drawing as a list"), list),
    ),
    queriesBehind(["node-references", { of: start.iri }]),
  ];
}

/** @returns {import("../../drawing.js").Styles} */
function styles() {
  return [
    {
      selector: "node",
      style: {
        width: 22,
        height: 22,
        shape: "round-rectangle",
        "text-valign": "bottom",
        "text-margin-y": 4,
        "text-wrap": "ellipsis",
        "text-max-width": "130px",
        "text-background-color": colour("surface"),
        "text-background-opacity": 0.85,
      },
    },
    { selector: ".upper", style: { "text-valign": "top", "text-margin-y": -4 } },
    { selector: "edge", style: { "text-rotation": "autorotate", "font-size": 10, "min-zoomed-font-size": 5 } },
    { selector: '[kind = "Object"]', style: { "background-color": colour("series-1") } },
    { selector: '[kind = "Folder"]', style: { "background-color": colour("series-7") } },
    { selector: '[kind = "Variable"]', style: { "background-color": colour("series-3"), shape: "ellipse" } },
    { selector: '[kind = "Method"]', style: { "background-color": colour("series-4"), shape: "diamond" } },
    {
      selector: '[kind $= "Type"]',
      style: { "background-color": colour("surface"), "border-width": 3, "border-color": colour("series-2") },
    },
    {
      selector: ".chosen",
      style: { "font-weight": "bold", "underlay-color": colour("accent"), "underlay-opacity": 0.25 },
    },
  ];
}
