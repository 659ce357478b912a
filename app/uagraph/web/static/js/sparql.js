/** Asks SPARQL of the service, and shows the query behind a view. */

import { get, path, send } from "./api.js";
import { fill, h } from "./dom.js";
import { link } from "./router.js";
import { failure } from "./ui.js";

/** @typedef {Record<string, string | undefined>} Row Each bound variable's IRI or text. */
/** @typedef {{ name: string, kind: "iri" | "string" | "integer", required: boolean, description: string }} Parameter */
/** @typedef {{ name: string, description: string, parameters: Parameter[], query: string }} NamedQuery */
/** @typedef {Record<string, string | number | null | undefined>} Arguments */

/** @type {Record<string, string>} */
export const PREFIXES = {
  rdf: "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
  rdfs: "http://www.w3.org/2000/01/rdf-schema#",
  owl: "http://www.w3.org/2002/07/owl#",
  xsd: "http://www.w3.org/2001/XMLSchema#",
  sh: "http://www.w3.org/ns/shacl#",
  prov: "http://www.w3.org/ns/prov#",
  ua: "http://opcfoundation.org/UA/",
  di: "http://opcfoundation.org/UA/DI/",
  machinery: "http://opcfoundation.org/UA/Machinery/",
  robotics: "http://opcfoundation.org/UA/Robotics/",
  ug: "urn:uagraph:core#",
  kpi: "urn:uagraph:kpi#",
  pmml: "urn:uagraph:pmml#",
  fb: "urn:uagraph:fb#",
  css: "http://www.w3id.org/hsu-aut/css#",
  cask: "http://www.w3id.org/hsu-aut/cask#",
};

const SOURCE_BASE = "urn:uagraph:source:";

/** @type {NamedQuery[] | undefined} */
let known;

/** @returns {Promise<NamedQuery[]>} */
export async function namedQueries() {
  known ??= await get("queries");
  return known ?? [];
}

/**
 * Runs a file of `queries/`.
 * @param {string} name
 * @param {Arguments} params
 * @param {AbortSignal} [signal]
 * @returns {Promise<Row[]>}
 */
export async function rowsOf(name, params, signal) {
  const { results } = await send("GET", path`queries/${name}`, { params, signal });
  return results.bindings.map((/** @type {Record<string, { value: string }>} */ binding) =>
    Object.fromEntries(Object.entries(binding).map(([variable, term]) => [variable, term.value])),
  );
}

/**
 * A named query's text with its parameters filled in, as the service would run it.
 * @param {NamedQuery} named
 * @param {Arguments} params
 */
export function bound(named, params) {
  return named.query
    .replace(/^# @param .*\n/gm, "")
    .replace(/( *)VALUES \?(\w+) \{ UNDEF \}(\n?)/g, (_, indent, name, end) => {
      const value = String(params[name] ?? "");
      const kind = named.parameters.find((parameter) => parameter.name === name)?.kind;
      return value === "" ? "" : `${indent}VALUES ?${name} { ${term(kind, value)} }${end}`;
    });
}

/**
 * The named queries behind a view, folded, each with a link to the editor.
 * @param {[name: string, params: Arguments][]} queries
 */
export function queriesBehind(...queries) {
  const content = h("div", { class: "stack" });
  const show = (/** @type {NamedQuery[]} */ all) =>
    queries.map(([name, params]) => {
      const text = bound(/** @type {NamedQuery} */ (all.find((named) => named.name === name)), params);
      return [h("pre", { tabindex: 0 }, text), h("a", { href: link("query", { text }) }, "Open in the editor")];
    });
  const ontoggle = async () => fill(content, await namedQueries().then(show, failure));
  return h("details", { ontoggle }, h("summary", {}, "SPARQL behind this view"), content);
}

/**
 * Such as `ua:HasComponent`, or the IRI itself if it has no known prefix.
 * @param {string} iri
 */
export function prefixed(iri) {
  for (const [prefix, namespace] of Object.entries(PREFIXES)) {
    const local = iri.slice(namespace.length);
    if (iri.startsWith(namespace) && /^[\w-]+$/.test(local)) return `${prefix}:${local}`;
  }
  return iri;
}

/**
 * The name of the source that a node belongs to. A shared type belongs to none.
 * @param {string} iri
 */
export function sourceOf(iri = "") {
  if (!iri.startsWith(SOURCE_BASE)) return undefined;
  // Unlike decodeURIComponent, this does not throw for a link that was cut off.
  return new URLSearchParams(`name=${iri.slice(SOURCE_BASE.length).split("/")[0]}`).get("name") ?? undefined;
}

/**
 * @param {Parameter["kind"] | undefined} kind
 * @param {string} value
 */
function term(kind, value) {
  if (kind === "integer" && /^-?\d+$/.test(value)) return value;
  if (kind !== "iri") return JSON.stringify(value);
  const [, prefix, local] = value.match(/^(\w+):(.*)$/s) ?? [];
  const iri = Object.hasOwn(PREFIXES, prefix) ? PREFIXES[prefix] + local : value;
  return `<${iri.replace(/[\s<>"{}|^`\\]/g, encodeURIComponent)}>`;
}
