/** A variable's value, with the parts of an array or a structure. */

import { h } from "../../dom.js";
import { count, dateTime } from "../../format.js";
import { PREFIXES, rowsOf, sourceOf } from "../../sparql.js";
import { badge, card, facts, message, table } from "../../ui.js";
import { liveRegion } from "./freshness.js";

/** @typedef {import("../../sparql.js").Row} Row */

const { ug } = PREFIXES;
const MAX_LINES = 1000;
const QUERY_LIMIT = 10_000;

/**
 * @param {Row} node
 * @param {AbortSignal} signal
 */
export function valueCard(node, signal) {
  const { iri = "" } = node;
  const content = liveRegion(
    sourceOf(iri),
    (changed) => changed === iri,
    signal,
    async (ended, freshness) => {
      const rows = await rowsOf("node-value", { of: iri }, ended);
      const parts = byPart(rows);
      const own = (/** @type {string} */ name) => said(parts, iri, name)?.value;
      const value = said(parts, iri, "value");
      const status = own("status");
      const time = own("sourceTimestamp");
      const isComposite = value?.isPart === "true";
      const unit = own("unit") && h("small", {}, ` ${own("unit")}`);
      return [
        !isComposite && h("p", { class: "reading" }, scalar(own("value"), own("valueName")), value && unit),
        freshness?.sentence(node.nodeId),
        facts([
          ["Status", status && statusBadge(status)],
          ["Source time", time && dateTime(time)],
          ["Unit", isComposite && own("unit")],
        ]),
        isComposite && partsTable(flattened(parts, value.value ?? "", ""), rows.length === QUERY_LIMIT),
      ];
    },
  );
  content.classList.add("scrolls");
  return card("Value", content);
}

/**
 * @param {string | undefined} value
 * @param {string} [name] Of an enumeration's or a StatusCode's number.
 */
export function scalar(value, name) {
  if (!value) return h("span", { class: "muted" }, value === undefined ? "No value" : "Empty text");
  return name ? `${name} (${value})` : value;
}

/** @param {string} status */
export function statusBadge(status) {
  return badge(status.startsWith("Good") ? "good" : status.startsWith("Bad") ? "bad" : "warn", status);
}

/** @param {Row[]} rows */
function byPart(rows) {
  /** @type {Map<string, Row[]>} */
  const parts = new Map();
  for (const row of rows) {
    const { part = "" } = row;
    if (!parts.get(part)?.push(row)) parts.set(part, [row]);
  }
  return parts;
}

/**
 * @param {Map<string, Row[]>} parts
 * @param {string | undefined} part
 * @param {string} name Of a property of `ug:`.
 */
function said(parts, part = "", name) {
  return parts.get(part)?.find((row) => row.property === ug + name);
}

/**
 * A line for each plain value inside, under a path such as `[0].Name`.
 * @param {Map<string, Row[]>} parts
 * @param {string} part
 * @param {string} path
 * @returns {[string, import("../../dom.js").Child][]}
 */
function flattened(parts, part, path) {
  const rows = parts.get(part) ?? [];
  const json = said(parts, part, "json")?.value;
  if (json) return [[path || "All elements", json.length > 20_000 ? `${json.slice(0, 20_000)}… (cut short)` : json]];
  if (said(parts, part, "length")?.value === "0") return [[path || "All elements", "An empty array"]];

  const items = rows
    .filter((row) => row.property === `${ug}item` && said(parts, row.value, "index"))
    .map((row) => ({ row, index: Number(said(parts, row.value, "index")?.value) }))
    .sort((one, other) => one.index - other.index)
    .map(({ row, index }) => ({ row, name: `${path}[${index}]` }));
  const fields = rows
    .filter((row) => row.property === `${ug}value` || !row.property?.startsWith(ug))
    .map((row) => ({ row, name: row.property === `${ug}value` ? path : `${path}${path && "."}${row.field}` }));
  if (!items.length && !fields.length) return [[path, scalar(undefined)]];
  return [...items, ...fields].flatMap(({ row, name }) =>
    row.isPart === "true"
      ? flattened(parts, row.value ?? "", name)
      : [[name, scalar(row.value, said(parts, part, "valueName")?.value)]],
  );
}

/**
 * @param {[string, import("../../dom.js").Child][]} lines
 * @param {boolean} isCut
 */
function partsTable(lines, isCut) {
  const shown = lines.slice(0, MAX_LINES);
  const advice = `Only ${count(shown.length, "part")} of this value are shown. The source's NodeSet has all of it.`;
  return [
    (isCut || lines.length > MAX_LINES) && message("info", advice),
    table(
      [
        { title: "Part", cell: ([path]) => h("code", {}, path) },
        { title: "Value", cell: ([, value]) => value },
      ],
      shown,
    ),
  ];
}
