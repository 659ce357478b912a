/** One skill: its state machine, parameters, results and methods, and the nodes that it is made of. */

import { get } from "../../api.js";
import { h } from "../../dom.js";
import { clipped } from "../../format.js";
import { link } from "../../router.js";
import { queriesBehind, rowsOf } from "../../sparql.js";
import { card, facts, heading, table } from "../../ui.js";
import { childrenCard } from "../explorer/children.js";
import { liveRegion } from "../explorer/freshness.js";
import { breadcrumbs, inExplorer } from "../explorer/nodes.js";
import { scalar } from "../explorer/value.js";
import { machine, stateBadge } from "./machine.js";

/** @typedef {{ name: string, node_id: string, field: string | null }} Part */
/** @typedef {{ name: string, data_type: string | null, value_rank: number, description: string }} Argument */
/** @typedef {Part & { command: unknown, inputs: Argument[], outputs: Argument[] }} Method */
/**
 * @typedef {Part & { data_type: string | null, value: unknown, unit: string | null, low: number | null,
 *   high: number | null }} Parameter
 */
/**
 * @typedef {object} Skill
 * @property {string} iri
 * @property {string} name
 * @property {string} source
 * @property {string} resource
 * @property {string} dialect
 * @property {string} path
 * @property {string} node_id
 * @property {string | null} endpoint
 * @property {string | null} state
 * @property {string | null} state_node_id
 * @property {{ name: string }[]} states
 * @property {{ name: string, from: string | null, to: string | null, causes: string[] }[]} transitions
 * @property {Method[]} methods
 * @property {Parameter[]} parameters
 * @property {Parameter[]} results
 */
/** @typedef {import("../../dom.js").Child} Child */

/**
 * @param {string | null} source
 * @param {AbortSignal} signal
 * @returns {Promise<Skill[]>}
 */
export function skillsOf(source, signal) {
  return get("skills", { params: { source }, signal });
}

/**
 * @param {Skill} skill
 * @returns {import("../explorer/nodes.js").Href}
 */
export function inSkill(skill) {
  return (node) => link("skills", { skill: skill.iri, node: node.iri });
}

/**
 * @param {Skill} skill
 * @returns {[string, string][]}
 */
export function wayToSkills({ source }) {
  return [
    ["Skills", link("skills")],
    [source, link("skills", { source })],
  ];
}

/**
 * @param {Skill} skill
 * @param {AbortSignal} signal
 */
export async function skillView(skill, signal) {
  const { iri, name, source } = skill;
  const [nodes, drawn] = await Promise.all([rowsOf("skill-nodes", { of: iri }, signal), machine(skill, signal)]);
  const iris = new Map(nodes.map((node) => [node.nodeId, node.iri]));
  const partLink = (/** @type {Part} */ part) =>
    h("a", { href: inSkill(skill)({ iri: iris.get(part.node_id) }) }, part.name);
  const current = async (/** @type {AbortSignal} */ ended) =>
    (await skillsOf(source, ended)).find((each) => each.iri === iri);

  const state = liveRegion(
    source,
    (changed) => changed === iri,
    signal,
    async (ended, freshness) => {
      const now = await current(ended);
      drawn.mark(now?.state ?? null);
      if (!now) return none("This skill has gone from its source.");
      const shown = h("div", { class: "row" }, "Current state", stateBadge(now.state));
      return h("div", { class: "row spread" }, shown, now.state_node_id && freshness?.sentence(now.state_node_id));
    },
  );
  state.role = "status";
  state.ariaLabel = "Current state";

  /** @param {"parameters" | "results"} kind */
  function values(kind) {
    if (!skill[kind].length) return none(`It has no ${kind}.`);
    const own = new Set(skill[kind].map((part) => iris.get(part.node_id)));
    const element = liveRegion(
      source,
      (changed) => own.has(changed),
      signal,
      async (ended, freshness) =>
        table(
          [
            { title: "Name", cell: partLink },
            { title: "Value", cell: reading },
            { title: "Range", cell: range },
            { title: "Type", cell: (part) => part.data_type },
            { title: "As of", cell: (part) => freshness?.badge(part.node_id) },
          ],
          (await current(ended))?.[kind] ?? [],
        ),
    );
    element.classList.add("scrolls", "values");
    return element;
  }

  const about = facts([
    ["Resource", skill.resource],
    ["Dialect", skill.dialect],
    ["Server", skill.endpoint && h("code", {}, skill.endpoint)],
    ["Path", skill.path],
    ["NodeId", h("code", {}, skill.node_id)],
  ]);
  const left = [card("State machine", state, drawn.content), childrenCard("Nodes", iri, inSkill(skill), signal)];
  const right = [
    card("Parameters", values("parameters")),
    card("Results", values("results")),
    card("Methods", skill.methods.length ? methods(skill.methods, partLink) : none("It has no methods or commands.")),
    card("About", about),
  ];
  const explore = h("a", { class: "button", href: inExplorer({ iri }) }, "Open in the Explorer");
  return [
    h("div", {}, breadcrumbs(wayToSkills(skill)), heading(name, undefined, explore)),
    h("div", { class: "columns" }, h("div", { class: "stack" }, left), h("div", { class: "stack" }, right)),
    queriesBehind(
      ["skills", { source }],
      ["skill-transitions", { name, source }],
      ["skill-parameters", { name, source }],
      ["skill-methods", { name, source }],
      ["tree-children", { of: iri }],
    ),
  ];
}

/** @param {string} text */
function none(text) {
  return h("p", { class: "muted" }, text);
}

/** @param {Parameter} parameter */
function reading({ value, unit }) {
  if (value === null) return scalar(undefined);
  const text = typeof value === "object" ? JSON.stringify(value) : String(value);
  return [scalar(clipped(text, 200)), unit && ` ${unit}`];
}

/** @param {Parameter} parameter */
function range({ low, high }) {
  if (low === null) return high === null ? "–" : `up to ${high}`;
  return high === null ? `from ${low}` : `${low} to ${high}`;
}

/**
 * @param {Method[]} rows
 * @param {(part: Part) => Child} partLink
 */
function methods(rows, partLink) {
  /** @param {Argument} argument */
  const line = ({ name, data_type, value_rank, description }) => {
    const type = h("span", { class: "muted" }, ` ${data_type ?? ""}${value_rank >= 0 ? "[]" : ""}`);
    return h("div", { title: description || null }, name, type);
  };
  /** @param {Method} method */
  const inputs = ({ command, field, inputs }) =>
    command === null ? inputs.map(line) : `Write ${JSON.stringify(command)} to ${field ?? "its variable"}`;
  return table(
    [
      { title: "Name", cell: partLink },
      { title: "Inputs", cell: inputs },
      { title: "Outputs", cell: (method) => method.outputs.map(line) },
    ],
    rows,
  );
}
