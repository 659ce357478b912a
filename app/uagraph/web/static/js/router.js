/** The address after `#` names the page and all that it shows, so every view can be shared. */

import { fill, h } from "./dom.js";
import { empty, failure, loading } from "./ui.js";

/**
 * @typedef {object} View
 * @property {HTMLElement} root Empty, and in the document.
 * @property {URLSearchParams} params
 * @property {AbortSignal} signal Aborts when the user leaves.
 */
/**
 * A page may return a function, which then gets each later address of that page in place of a new `show`.
 * @typedef {(view: View) => ((params: URLSearchParams) => unknown) | void} Page
 */
/** @typedef {Record<string, string | number | boolean | null | undefined>} Parameters */

/** Each is `pages/NAME/page.js`, loaded when it is first opened. */
const PAGES = new Map([
  ["sources", "Sources"],
  ["explorer", "Explorer"],
  ["skills", "Skills"],
  ["report", "Report"],
  ["query", "Query"],
  ["kpis", "KPIs"],
  ["models", "Models"],
  ["devices", "Devices"],
]);

/** @type {{ name: string, left: AbortController, update?: ReturnType<Page> } | undefined} */
let current;

/**
 * With the `?`, or empty. Parameters that are null, undefined or empty are left out.
 * @param {Parameters} parameters
 */
export function queryString(parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  return given.length ? `?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}` : "";
}

/**
 * @param {string} page
 * @param {Parameters} parameters
 */
export function link(page, parameters = {}) {
  return `#/${page}${queryString(parameters)}`;
}

/**
 * @param {string} page
 * @param {Parameters} parameters
 */
export function go(page, parameters = {}) {
  location.hash = link(page, parameters);
}

/**
 * Changes the address of what is already shown, with no new entry in the history.
 * @param {string} page
 * @param {Parameters} parameters
 */
export function remember(page, parameters) {
  history.replaceState(null, "", link(page, parameters));
}

/** Shows the page anew. */
export function refresh() {
  if (current) current.update = undefined;
  return route();
}

/**
 * As `go`, but shows the page anew even if it has that address already.
 * @param {string} page
 * @param {Parameters} parameters
 */
export function goAnew(page, parameters) {
  history.pushState(null, "", link(page, parameters));
  return refresh();
}

export function start() {
  const links = [...PAGES].map(([name, title]) => h("a", { href: link(name), "data-page": name }, title));
  fill(/** @type {Element} */ (document.querySelector("#pages")), links);
  addEventListener("hashchange", route);
  return route();
}

async function route() {
  const [, path, query] = /** @type {string[]} */ (location.hash.match(/^#?\/?([^?]*)\??(.*)$/s));
  const name = path || "sources";
  const params = new URLSearchParams(query);
  if (current?.name === name && current.update) return void current.update(params);

  const main = /** @type {HTMLElement} */ (document.querySelector("#page"));
  const hadFocus = current && (current.name !== name || main.contains(document.activeElement));
  if (current?.name !== name) scrollTo(0, 0);
  current?.left.abort();
  /** @type {NonNullable<typeof current>} */
  const opened = { name, left: new AbortController() };
  current = opened;
  document.title = `${PAGES.get(name) ?? "Not found"} · uagraph`;
  for (const anchor of document.querySelectorAll("#pages a")) {
    anchor.ariaCurrent = anchor.getAttribute("data-page") === name ? "page" : null;
  }
  if (!PAGES.has(name)) return fill(main, empty("There is no such page", "Choose one above."));

  fill(main, loading());
  if (hadFocus) main.focus({ preventScroll: true });
  const { signal } = opened.left;
  try {
    /** @type {{ show: Page }} */
    const page = await import(`./pages/${name}/page.js`);
    if (signal.aborted) return;
    const root = h("div", { class: `stack ${name}` });
    fill(main, root);
    opened.update = page.show({ root, params, signal });
  } catch (error) {
    // A browser does not fetch a script again that failed once.
    if (!signal.aborted)
      fill(
        main,
        failure(error, () => location.reload()),
      );
  }
}
