/** The service's public HTTP API. Paths have no leading slash, so the console also works below a proxy's prefix. */

import { h } from "./dom.js";
import { queryString } from "./router.js";
import { askForToken, token } from "./token.js";

/**
 * @typedef {object} Options
 * @property {import("./router.js").Parameters} [params]
 * @property {unknown} [json]
 * @property {BodyInit} [body]
 * @property {Record<string, string>} [headers]
 * @property {string} [accept] By default JSON.
 * @property {AbortSignal} [signal]
 */

class ApiError extends Error {
  /**
   * @param {string} detail
   * @param {number} status 0 if the service did not answer.
   * @param {any} [problem] The body, if it is JSON.
   */
  constructor(detail, status, problem) {
    super(detail);
    this.status = status;
    this.problem = problem;
  }
}

/**
 * A template tag that keeps each name one segment: path`sources/${name}/report`.
 * @param {TemplateStringsArray} parts
 * @param {(string | number)[]} names
 */
export function path(parts, ...names) {
  return String.raw(parts, ...names.map(encodeURIComponent));
}

/**
 * Asks for a token, and tries again, when the service wants one. Throws ApiError unless the status is 2xx.
 * @param {string} method
 * @param {string} url
 * @param {Options} options
 * @returns {Promise<Response>}
 */
export async function request(method, url, options = {}) {
  const sent = token();
  const response = await fetch(url + queryString(options.params ?? {}), {
    method,
    body: options.json === undefined ? options.body : JSON.stringify(options.json),
    headers: {
      Accept: options.accept ?? "application/json",
      ...(options.json !== undefined && { "Content-Type": "application/json" }),
      ...(sent && { Authorization: `Bearer ${asHeader(sent)}` }),
      ...options.headers,
    },
    signal: options.signal,
    cache: "no-store",
    credentials: "omit", // or the browser answers the Basic challenge with a prompt of its own
  }).catch(() => {
    options.signal?.throwIfAborted();
    throw new ApiError("The service does not answer. Check that it is running.", 0);
  });
  if (response.ok) return response;

  const error = await errorOf(response);
  const wantsToken = error.status === 401 || (error.status === 403 && /_TOKEN\b/.test(error.message));
  if (wantsToken && (await askForToken(error.message, sent))) return request(method, url, options);
  throw error;
}

/**
 * The answer's JSON, or undefined if it has no body.
 * @param {string} method
 * @param {string} url
 * @param {Options} options
 * @returns {Promise<any>}
 */
export async function send(method, url, options = {}) {
  const text = await (await request(method, url, options)).text();
  return text ? JSON.parse(text) : undefined;
}

/**
 * @param {string} url
 * @param {Options} options
 */
export function get(url, options = {}) {
  return send("GET", url, options);
}

/**
 * Saves an answer as a file. A plain link could not carry the token.
 * @param {string} fileName
 * @param {string} url
 * @param {Options} options
 */
export async function download(fileName, url, options = {}) {
  save(fileName, await (await request("GET", url, { accept: "*/*", ...options })).blob());
}

/**
 * @param {string} fileName
 * @param {Blob} content
 */
export function save(fileName, content) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  h("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @param {Response} response */
async function errorOf(response) {
  const text = await response.text();
  const type = response.headers.get("Content-Type") ?? "";
  const problem = type.includes("json") && text ? JSON.parse(text) : undefined;
  const detail = problem?.detail ?? (type.startsWith("text/plain") && text.trim());
  return new ApiError(detail || `The service answered with status ${response.status}.`, response.status, problem);
}

/**
 * The service compares a token's UTF-8 bytes, and a header holds one byte a character.
 * @param {string} text
 */
function asHeader(text) {
  return String.fromCharCode(...new TextEncoder().encode(text));
}
