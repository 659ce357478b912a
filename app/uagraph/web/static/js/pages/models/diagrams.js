/** Drawings of a neural network and of a decision tree. */

import { h } from "../../dom.js";
import { drawing } from "../../drawing.js";
import { clipped, count } from "../../format.js";
import { colour } from "../../theme.js";
import { fieldIn, partsOf } from "./elements.js";
import { written } from "./prediction.js";

/** @typedef {import("./elements.js").Part} Part */
/** @typedef {import("cytoscape").ElementDefinition} Drawn */

const MAX_WEIGHTS = 1500;
const MAX_LEAVES = 16;
const MAX_LEVELS = 5;
/** @type {Record<string, string>} */
const SIGNS = {
  equal: "=",
  notEqual: "≠",
  lessThan: "<",
  lessOrEqual: "≤",
  greaterThan: ">",
  greaterOrEqual: "≥",
  isIn: "in",
  isNotIn: "not in",
  isMissing: "is missing",
  isNotMissing: "is given",
};

/**
 * @param {Part} model
 * @param {AbortSignal} signal
 */
export async function network(model, signal) {
  const holders = [...partsOf(model, "NeuralInputs"), ...partsOf(model, "NeuralLayer")];
  const layers = holders.map(({ parts }) => parts.filter(({ attributes }) => "id" in attributes));
  const sizes = holders.map(({ parts, size }, index) => size - parts.length + layers[index].length);
  const neurons = layers.slice(1).flat();
  const about = `${sizes.map((size, layer) => count(size, layer ? "neuron" : "input")).join(", then ")}.`;
  const isCut = [...holders, ...neurons].some(({ parts, size }) => parts.length < size);
  if (isCut || neurons.reduce((sum, { size }) => sum + size, 0) > MAX_WEIGHTS) {
    return h("p", {}, `${about} It has too many weights to draw.`);
  }

  const outputs = new Map(
    partsOf(model, "NeuralOutputs", "NeuralOutput").map((o) => [o.attributes.outputNeuron, fieldIn(o)]),
  );
  const ids = new Map(layers.flat().map(({ attributes, at }) => [attributes.id, at]));
  const across = Math.max(200, Math.max(...sizes) * 14);
  /** @type {Drawn[]} */
  const nodes = layers.flatMap((layer, column) =>
    layer.map((part, row) => ({
      data: { id: part.at, label: (column ? outputs.get(part.attributes.id) : fieldIn(part)) ?? "" },
      classes: column ? "neuron" : "input",
      position: { x: column * across, y: (row - layer.length / 2) * 46 },
    })),
  );
  const weights = neurons.flatMap((neuron) =>
    partsOf(neuron, "Con")
      .filter(({ attributes }) => ids.has(attributes.from))
      .map(({ attributes }) => ({
        source: ids.get(attributes.from),
        target: neuron.at,
        weight: Number(attributes.weight) || 0,
      })),
  );
  const most = Math.max(...weights.map(({ weight }) => Math.abs(weight))) || 1;
  const edges = weights.map((data) => ({ data: { ...data, width: 0.6 + (4 * Math.abs(data.weight)) / most } }));
  const { element, graph } = await drawing(
    `A neural network of ${about}`,
    () => [
      { selector: "node", style: { width: 22, height: 22, "text-valign": "center", "font-size": 13 } },
      {
        selector: ".input",
        style: { "text-halign": "left", "text-margin-x": -8, "background-color": colour("series-8") },
      },
      { selector: ".neuron", style: { "text-halign": "right", "text-margin-x": 8 } },
      {
        selector: "edge",
        style: { width: "data(width)", "target-arrow-shape": "none", "line-color": colour("series-1"), opacity: 0.7 },
      },
      { selector: "edge[weight < 0]", style: { "line-color": colour("series-2"), "line-style": "dashed" } },
    ],
    signal,
  );
  graph.add([...nodes, ...edges]);
  graph.userZoomingEnabled(false);
  const key = "A wider line is a larger weight, and a dashed one is negative.";
  return [element, h("p", { class: "muted" }, `${about} ${key}`)];
}

/**
 * From left to right, as conditions are wide.
 * @param {Part} model
 * @param {AbortSignal} signal
 */
export async function tree(model, signal) {
  const [root] = partsOf(model, "Node");
  if (!root) return null;
  let levels = 1;
  for (let ends = [root]; levels < MAX_LEVELS; levels++) {
    ends = ends.flatMap((end) => (partsOf(end, "Node").length ? partsOf(end, "Node") : [end]));
    if (ends.length > MAX_LEAVES) break;
  }

  /** @type {Drawn[]} */
  const drawn = [];
  let rows = 0;
  let isCut = false;
  /** @type {(node: Part, level: number) => number} */
  const place = (node, level) => {
    const all = partsOf(node, "Node");
    const branches = level < Math.max(levels, 2) - 1 ? all.slice(0, MAX_LEAVES) : [];
    const goesOn = branches.length < all.length || node.parts.length < node.size;
    isCut ||= goesOn;
    const heights = branches.map((branch) => place(branch, level + 1));
    const y = heights.length ? (heights[0] + heights[heights.length - 1]) / 2 : rows++ * 44;
    const { score = "" } = node.attributes;
    const result = goesOn
      ? "…"
      : !branches.length && `→ ${/^-?\d*\.\d+$/.test(score) ? written(Number(score)) : score}`;
    const condition = node.parts.map(conditionOf).find(Boolean) ?? "";
    const label = [clipped(condition, 26), result].filter(Boolean).join("\n");
    drawn.push({
      data: { id: node.at, label },
      position: { x: level * 215, y },
      classes: result && !goesOn ? "leaf" : "",
    });
    drawn.push(...branches.map(({ at }) => ({ data: { source: node.at, target: at } })));
    return y;
  };
  place(root, 0);

  const box = { width: 180, height: 36, "border-width": 1 };
  const { element, graph } = await drawing(
    "A decision tree",
    () => [
      {
        selector: "node",
        style: {
          ...box,
          shape: "round-rectangle",
          "text-valign": "center",
          "text-wrap": "wrap",
          "background-color": colour("raised"),
          "border-color": colour("edge"),
        },
      },
      { selector: ".leaf", style: { "background-color": colour("accent-soft"), "border-color": colour("accent") } },
      { selector: "edge", style: { "curve-style": "taxi", "taxi-direction": "rightward", "taxi-turn": 14 } },
    ],
    signal,
  );
  graph.add(drawn);
  graph.userZoomingEnabled(false);
  element.style.height = `${Math.max(200, rows * 44 + 56)}px`;
  return [
    element,
    isCut ? h("p", { class: "muted" }, "Branches that end in … go on. All elements has the rest.") : null,
  ];
}

/**
 * Empty for what is no predicate.
 * @param {Part} part
 * @returns {string}
 */
function conditionOf({ element, attributes, parts }) {
  const { field, operator, booleanOperator, value } = attributes;
  if (element === "CompoundPredicate") {
    const conditions = parts.map(conditionOf).filter(Boolean);
    return booleanOperator === "surrogate" ? conditions[0] : conditions.join(` ${booleanOperator} `);
  }
  if (!element.endsWith("Predicate")) return element === "True" ? "All" : element === "False" ? "None" : "";
  const operand = /^-?\d*\.\d{7,}$/.test(value) ? written(Number(value)) : (value ?? parts[0]?.text);
  return [field, SIGNS[operator ?? booleanOperator], operand].filter(Boolean).join(" ");
}
