/** Shows an answer: a table whose nodes lead to the Explorer, or yes or no. */

import { fill, h } from "../../dom.js";
import { clipped, count, duration } from "../../format.js";
import { field } from "../../forms.js";
import { link } from "../../router.js";
import { namedQueries, prefixed, sourceOf } from "../../sparql.js";
import { empty, message, table } from "../../ui.js";
import { isNumber, post } from "./answer.js";
import { downloads } from "./downloads.js";

/** @typedef {import("./answer.js").Term} Term */
/** @typedef {import("./answer.js").Row} Row */

const MAX_CELL_LENGTH = 500;

/**
 * @param {string} text The query.
 * @param {import("./answer.js").Answer} answer
 * @param {AbortSignal} running Aborts when the query is cancelled.
 * @param {AbortSignal} left Aborts when the user leaves.
 */
export async function result(text, { kind, columns, rows, isCut, holds, seconds }, running, left) {
  const amount = count(rows.length, kind === "graph" ? "triple" : "row");
  const tally = kind === "boolean" ? "Answered" : isCut ? `The first ${amount}` : amount;
  /** @param {import("../../dom.js").Child} [option] */
  const head = (option) =>
    h(
      "div",
      { class: "row spread" },
      h("p", { role: "status" }, h("b", {}, tally), ` in ${duration(Math.max(seconds, 0.1))}`),
      h("div", { class: "row query-tools" }, option, downloads(text, kind, left)),
    );
  if (kind === "boolean") {
    return [head(), message(holds ? "good" : "warn", holds ? "Yes: the pattern has a match." : "No: nothing matches.")];
  }
  if (!rows.length)
    return [head(), empty("Nothing matches", "Check the names and their letter case, or ask for less.")];

  const names = await namesOfNodes(rows, running);
  const grid = h("div", { class: "query-grid", tabindex: 0, role: "group", "aria-label": "Rows" });
  const inFull = h("input", { type: "checkbox", onchange: draw });
  function draw() {
    const shown = columns.map((title, index) => ({
      title,
      cell: (/** @type {Row} */ row) => cell(row[index], names, inFull.checked),
      numeric: rows.some((row) => row[index]) && rows.every((row) => !row[index] || isNumber(row[index])),
    }));
    fill(grid, table(shown, rows));
  }
  draw();
  return [head(field("Full IRIs", inFull)), isCut && message("info", "There are more. A download has them all."), grid];
}

/**
 * Only the store knows which IRIs are nodes: `ua:Range` is one, and `ua:Range.Low` is not.
 * @param {Row[]} rows
 * @param {AbortSignal} signal
 * @returns {Promise<Map<string, string>>}
 */
async function namesOfNodes(rows, signal) {
  const iris = new Set(rows.flat().flatMap((term) => (term?.kind === "iri" ? [term.value] : [])));
  const terms = [...iris].filter((iri) => !/[\s<>"{}|^`\\]/.test(iri)).map((iri) => `<${iri}>`);
  const named = (await namedQueries()).find(({ name }) => name === "node-name");
  if (!named || !terms.length) return new Map();
  const text = named.query.replace("{ UNDEF }", () => `{ ${terms.join(" ")} }`);
  try {
    const { results } = await (await post(text, "application/sparql-results+json", signal)).json();
    return new Map(results.bindings.map((/** @type {Record<string, Term>} */ row) => [row.of.value, row.name.value]));
  } catch {
    return new Map(); // the answer is worth showing without links
  }
}

/**
 * @param {Term | undefined} term
 * @param {Map<string, string>} names
 * @param {boolean} inFull
 */
function cell(term, names, inFull) {
  if (!term) return null;
  const { kind, value, datatype, language } = term;
  if (kind !== "iri") {
    const text = clipped(value, MAX_CELL_LENGTH);
    return [h("span", { title: datatype && prefixed(datatype) }, text), language && h("small", {}, ` @${language}`)];
  }
  const short = inFull ? value : prefixed(value);
  const name = names.get(value);
  if (name === undefined) return h("code", { title: value }, short);
  const href = link("explorer", { node: value });
  if (inFull || short !== value) return h("a", { href, title: value, class: "mono" }, short);
  return [h("a", { href, title: value }, name || value), " ", h("small", {}, sourceOf(value))];
}
