/** The parts that pages are made of. */

import { fill, h } from "./dom.js";
import { pause } from "./timing.js";

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {"good" | "warn" | "bad" | "info" | "plain"} Tone */

/** What is held for longer must not keep a live value from changing. */
const LONGEST_CLICK_MS = 3000;

/**
 * @param {Child} title
 * @param {Child} [about]
 * @param {Child[]} actions
 */
export function heading(title, about, ...actions) {
  return h(
    "div",
    { class: "row spread" },
    h("div", {}, h("h1", {}, title), about && h("p", { class: "muted" }, about)),
    h("div", { class: "row" }, actions),
  );
}

/**
 * @param {string | [string, ...Child[]] | null} title Or the title, then the controls beside it.
 * @param {Child[]} content
 */
export function card(title, ...content) {
  const [text, ...controls] = Array.isArray(title) ? title : [title];
  const head = text && h("div", { class: "row spread" }, h("h2", {}, text), h("div", { class: "row" }, controls));
  return h("section", { class: "card stack", "aria-label": text }, head, content);
}

/**
 * @param {Tone} tone
 * @param {Child} text
 */
export function badge(tone, text) {
  return h("span", { class: `badge ${tone}` }, text);
}

/**
 * @param {Tone} tone
 * @param {Child[]} content
 */
export function message(tone, ...content) {
  return h("div", { class: `message ${tone}`, role: tone === "bad" && "alert" }, content);
}

/**
 * @template Row
 * @param {{ title: string, cell: (row: Row) => Child, numeric?: boolean }[]} columns
 * @param {Row[]} rows
 */
export function table(columns, rows) {
  const titles = columns.map(({ title, numeric }) => h("th", { scope: "col", class: numeric && "number" }, title));
  const cells = (/** @type {Row} */ row) => columns.map((c) => h("td", { class: c.numeric && "number" }, c.cell(row)));
  const lines = rows.map((row) => h("tr", {}, cells(row)));
  return h("div", { class: "table" }, h("table", {}, h("thead", {}, h("tr", {}, titles)), h("tbody", {}, lines)));
}

/**
 * Leaves out those with no value.
 * @param {[string, Child][]} pairs
 */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value !== false && value != null && value !== "");
  const entries = known.map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]);
  return h("dl", { class: "facts" }, entries);
}

/**
 * Links of which one is the current, side by side (`tabs`) or as a list (`choices`).
 * @param {"tabs" | "choices"} look
 * @param {string} label
 * @param {{ content: Child, href: string, isCurrent: boolean }[]} entries
 */
export function links(look, label, entries) {
  const anchors = entries.map((e) => h("a", { href: e.href, "aria-current": e.isCurrent ? "true" : null }, e.content));
  return h("nav", { class: look, "aria-label": label }, anchors);
}

export function loading() {
  return h("div", { class: "loading", role: "status" }, "Loading…");
}

/**
 * @param {string} title
 * @param {Child} advice What to do next.
 * @param {Child[]} actions
 */
export function empty(title, advice, ...actions) {
  return h("div", { class: "empty" }, h("h2", {}, title), h("p", {}, advice), actions);
}

/**
 * @param {unknown} error
 * @param {() => unknown} [retry]
 */
export function failure(error, retry) {
  const again = retry && h("button", { type: "button", onclick: retry }, "Try again");
  return message("bad", h("div", { class: "row spread" }, error instanceof Error ? error.message : `${error}`, again));
}

/**
 * A part of a page that has a loading and an error state. `reload()` keeps what is shown until the new content is
 * there; `reload(true)` shows the loading state. The signal that `render` gets aborts once its result is replaced.
 * @param {AbortSignal} signal
 * @param {(signal: AbortSignal) => Promise<Child>} render
 */
export function region(signal, render) {
  const element = h("div", { class: "stack" });
  /** @type {AbortController | undefined} */
  let shown;
  /** @type {AbortController | undefined} */
  let latest;

  async function reload(isAnew = false) {
    if (latest !== shown || isAnew) latest?.abort();
    const own = new AbortController();
    latest = own;
    const ended = AbortSignal.any([signal, own.signal]);
    if (isAnew) fill(element, loading());
    const content = await render(ended).catch((error) => {
      // A fault of ours is a TypeError or the like. It is shown, and also left in the browser's log.
      if (!ended.aborted && !("status" in Object(error))) console.error(error);
      return failure(error, () => reload(true));
    });
    await released(element);
    if (ended.aborted) return;
    shown?.abort();
    shown = own;
    if (content !== element.firstChild) keepingFocus(element, () => fill(element, content));
  }

  reload(true);
  return { element, reload };
}

/**
 * Waits for the end of a click in the element. The click would be lost if its target were replaced while it is down.
 * @param {HTMLElement} element
 */
export async function released(element) {
  const end = performance.now() + LONGEST_CLICK_MS;
  while (element.matches(":active") && performance.now() < end) await pause(50);
}

/**
 * Tells of an action's end, for a while. A failure stays until it is closed.
 * @param {Tone} tone
 * @param {string} text
 */
export function notify(tone, text) {
  const close = h("button", { type: "button", class: "quiet", onclick: () => notice.remove() }, "Close");
  const notice = message(tone, h("div", { class: "row spread" }, text, tone === "bad" && close));
  document.querySelector("#notices")?.append(notice);
  if (tone !== "bad") setTimeout(() => notice.remove(), 5000);
}

/**
 * Gives the focus to the like of the control that had it, so that a live update does not throw a keyboard user out.
 * @param {HTMLElement} element
 * @param {() => void} change
 */
export function keepingFocus(element, change) {
  const before = document.activeElement;
  if (!before || !element.contains(before)) return change();
  const key = (/** @type {Element} */ control) =>
    control.getAttribute("href") ?? control.ariaLabel ?? control.getAttribute("name") ?? control.textContent;
  const alike = () => [...element.querySelectorAll(before.tagName)].filter((other) => key(other) === key(before));
  const position = alike().indexOf(before);
  change();
  /** @type {HTMLElement | undefined} */ (alike()[position])?.focus({ preventScroll: true });
}
