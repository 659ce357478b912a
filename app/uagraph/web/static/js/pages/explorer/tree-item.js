/** A row of a tree, with the pages of children that it has loaded. */

import { h } from "../../dom.js";

/**
 * @typedef {object} Entry
 * @property {string} id Unique among its siblings.
 * @property {string} name
 * @property {string} href
 * @property {HTMLElement} icon
 * @property {string} [note]
 * @property {Load} [load] Absent for a leaf.
 */
/** @typedef {(after?: string) => Promise<{ entries: Entry[], next?: string, total?: number }>} Load */

export class Item {
  /** @type {Item[] | undefined} */
  children;
  /** @type {Item[]} Revealed children that are on a page which is not loaded yet. */
  ahead = [];
  /** @type {HTMLElement | undefined} The row that loads the next page. */
  more;
  /** @type {string | undefined} */
  next;
  /** @type {number | undefined} */
  total;
  /** @type {{ isNext: boolean, done: Promise<void> } | undefined} */
  #loading;
  isOpen = false;
  level = 0;

  /**
   * @param {Entry} entry
   * @param {Item} [parent]
   */
  constructor(entry, parent) {
    this.entry = entry;
    this.parent = parent;
    this.level = parent ? parent.level + 1 : 0;
    const note = entry.note && h("small", {}, entry.note);
    this.row = row(this.level, entry.name, entry.href, entry.icon, h("span", {}, entry.name), note);
  }

  get isBranch() {
    return Boolean(this.entry.load) && this.children?.length !== 0;
  }

  /** @param {string} id */
  child(id) {
    return [...(this.children ?? []), ...this.ahead].find((item) => item.entry.id === id);
  }

  /** Loads the first page anew, or the next one, after a load of the other kind. A child that was there before stays as it is. */
  load(isNext = false) {
    if (this.#loading?.isNext === isNext) return this.#loading.done;
    const done = Promise.allSettled([this.#loading?.done])
      .then(() => this.#fetch(isNext))
      .finally(() => {
        if (this.#loading?.done === done) this.#loading = undefined;
        this.row.ariaBusy = null;
      });
    this.#loading = { isNext, done };
    return done;
  }

  /** @param {boolean} isNext */
  async #fetch(isNext) {
    if (isNext && !this.next) return;
    this.row.ariaBusy = "true";
    const page = (await this.entry.load?.(isNext ? this.next : undefined)) ?? { entries: [] };
    const items = page.entries.map((entry) => {
      const known = this.child(entry.id);
      if (known?.entry.name !== entry.name) return new Item(entry, this);
      known.entry = entry;
      return known;
    });
    this.children = isNext ? [...(this.children ?? []), ...items] : items;
    this.next = this.children.length === page.total ? undefined : page.next;
    this.ahead = this.next ? this.ahead.filter((item) => !items.includes(item)) : [];
    this.total = this.next ? page.total : this.children.length;
    const shown = `${this.children.length.toLocaleString()}${page.total ? ` of ${page.total.toLocaleString()}` : ""}`;
    const label = `Show more (${shown} shown)`;
    this.more = this.next ? row(this.level + 1, label, undefined, h("span", { class: "more" }, label)) : undefined;
  }
}

/**
 * @param {number} level
 * @param {string} label
 * @param {string | undefined} href
 * @param {import("../../dom.js").Child[]} content
 */
function row(level, label, href, ...content) {
  const attributes = { role: "treeitem", href, "aria-label": label, "aria-level": level, draggable: "false" };
  const element = h("a", attributes, h("span", { class: "twisty" }), content);
  element.style.setProperty("--level", String(level - 1));
  return element;
}
