/** Completes keywords, prefixes, the query's variables, and the store's classes and properties. */

import { PREFIXES, rowsOf } from "../../sparql.js";
import { pause } from "../../timing.js";
import { declaredPrefixes, syntaxOf } from "./prefixes.js";

/** @typedef {import("@codemirror/autocomplete").Completion} Completion */
/** @typedef {import("../../sparql.js").Row} Row */

const KEYWORDS = `SELECT DISTINCT REDUCED CONSTRUCT DESCRIBE ASK WHERE FROM NAMED PREFIX BASE OPTIONAL UNION MINUS GRAPH
  SERVICE SILENT FILTER BIND AS VALUES UNDEF EXISTS NOT IN GROUP_BY HAVING ORDER_BY ASC DESC LIMIT OFFSET SEPARATOR`;
const FUNCTIONS = `COUNT SUM MIN MAX AVG SAMPLE GROUP_CONCAT STR LANG LANGMATCHES DATATYPE BOUND IRI BNODE RAND ABS CEIL
  FLOOR ROUND CONCAT SUBSTR STRLEN REPLACE UCASE LCASE ENCODE_FOR_URI CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER
  YEAR MONTH DAY HOURS MINUTES SECONDS TIMEZONE TZ NOW UUID STRUUID MD5 SHA1 SHA256 COALESCE IF STRLANG STRDT REGEX
  sameTerm isIRI isBlank isLiteral isNumeric`;
/** @type {Completion[]} */
const WORDS = [
  ...KEYWORDS.split(/\s+/).map((word) => ({ label: word.replace("_", " "), type: "keyword", boost: 2 })),
  ...FUNCTIONS.split(/\s+/).map((label) => ({ label, type: "function", boost: 1 })),
];
/** How long the keywords wait for the store's terms, which take a pass over all triples. */
const PATIENCE_MS = 1500;

/**
 * The store is asked once, when the first word is completed.
 * @param {AbortSignal} signal
 * @returns {import("@codemirror/autocomplete").CompletionSource}
 */
export function completion(signal) {
  /** @type {Row[]} */
  let terms = [];
  /** @type {Promise<unknown> | undefined} */
  let loaded;
  /** @type {Promise<unknown> | undefined} */
  let patience;
  const load = async () => {
    terms = await rowsOf("vocabulary", {}, signal).catch(() => []);
  };

  return async ({ state, pos, explicit }) => {
    const text = state.doc.toString();
    const before = syntaxOf(text.slice(0, pos)).slice(state.doc.lineAt(pos).from);
    const word = before.slice(-200).match(/[?$]?[\p{L}\d_-]*(?::[\p{L}\d_.-]*)?$/u)?.[0] ?? "";
    // Enter after `a`, a number or a full stop must begin a new line, not take a suggestion.
    if (before.endsWith("§") || (!explicit && /^(a?|[\d-].*|.*\.)$/.test(word))) return null;
    const from = pos - word.length;

    if (/^[?$]/.test(word)) {
      const others = `${text.slice(0, from)} ${text.slice(pos)}`;
      const names = new Set(syntaxOf(others).match(/[?$][\p{L}\d_]+/gu));
      return { from, options: names.has(word) ? [] : [...names].map((label) => ({ label, type: "variable" })) };
    }
    if (/\bPREFIX\s+\S*$/i.test(before)) {
      const options = Object.entries(PREFIXES).map(([name, iri]) => ({
        label: `${name}: <${iri}>`,
        type: "namespace",
      }));
      return { from, options };
    }
    loaded ??= load();
    patience ??= Promise.race([loaded, pause(PATIENCE_MS)]);
    await (word.includes(":") ? loaded : patience); // after a prefix there is nothing else to offer
    const prefixes = Object.entries({ ...PREFIXES, ...declaredPrefixes(text) });
    const named = terms.map((term) => option(term, prefixes));
    if (word.includes(":")) {
      const prefix = word.slice(0, word.indexOf(":") + 1);
      return { from, options: named.filter(({ label }) => label.startsWith(prefix)) };
    }
    const names = prefixes.map(([name, iri]) => ({ label: `${name}:`, detail: iri, type: "namespace", boost: 1 }));
    return { from, options: [...WORDS, ...names, ...named] };
  };
}

/**
 * A term with no prefix, such as a vendor's type, is found by its local name and written in full.
 * @param {Row} term
 * @param {[name: string, namespace: string][]} prefixes
 * @returns {Completion}
 */
function option({ iri = "", kind }, prefixes) {
  for (const [name, namespace] of prefixes) {
    const local = iri.startsWith(namespace) ? iri.slice(namespace.length) : "";
    if (/^\w([\w.-]*[\w-])?$/.test(local)) return { label: `${name}:${local}`, type: kind };
  }
  const label = iri.match(/[^/#:]+$/)?.[0] ?? iri;
  return { label, detail: iri.slice(0, -label.length), apply: `<${iri}>`, type: kind, boost: -1 };
}
