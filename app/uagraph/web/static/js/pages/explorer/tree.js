/** A tree after the ARIA pattern. A branch is loaded when it is opened, a page at a time. */

import { h } from "../../dom.js";
import { notifyFailure } from "../../forms.js";
import { Item } from "./tree-item.js";

/** @typedef {import("./tree-item.js").Entry} Entry */
/** @typedef {import("./tree-item.js").Load} Load */

/**
 * @param {string} label
 * @param {Load} load Of the top level.
 * @param {(entry: Entry) => unknown} choose
 */
export function tree(label, load, choose) {
  const top = new Item({ id: "", name: "", href: "", icon: h("span"), load });
  const element = h("div", { role: "tree", "aria-label": label, onclick, onkeydown });
  /** @type {Map<HTMLElement, Item>} The rows that show, in order. A row for more stands for its parent. */
  let rows = new Map();
  /** @type {Item | undefined} */
  let selected;
  /** @type {HTMLElement | undefined} */
  let tabStop;
  let typed = { text: "", at: 0 };

  function draw() {
    const hadFocus = element.contains(document.activeElement);
    rows = new Map();
    element.toggleAttribute("data-loaded", Boolean(top.children));
    list(top);
    if (!tabStop || !rows.has(tabStop)) tabStop = [...rows.keys()][0];
    for (const each of rows.keys()) each.tabIndex = each === tabStop ? 0 : -1;
    // Rows that stay are not moved, which would end a double click.
    for (const old of [...element.children]) if (!rows.has(/** @type {HTMLElement} */ (old))) old.remove();
    let place = element.firstChild;
    for (const each of rows.keys()) {
      if (each === place) place = place.nextSibling;
      else element.insertBefore(each, place);
    }
    if (hadFocus) tabStop?.focus({ preventScroll: true });
  }

  /** @param {Item} parent */
  function list(parent) {
    const children = parent.children ?? [];
    for (const [index, item] of [...children, ...parent.ahead].entries()) {
      if (parent.more && index === children.length) rows.set(parent.more, parent);
      rows.set(item.row, item);
      item.row.ariaExpanded = item.isBranch ? String(item.isOpen) : null;
      item.row.ariaSelected = String(item === selected);
      item.row.ariaSetSize = String(parent.total ?? -1);
      item.row.ariaPosInSet = index < children.length ? String(index + 1) : null;
      if (item.isOpen) list(item);
    }
    if (parent.more) rows.set(parent.more, parent);
  }

  /**
   * @param {Item} item
   * @param {boolean} isOpen
   */
  async function setOpen(item, isOpen) {
    item.isOpen = isOpen;
    try {
      if (isOpen && !item.children) await item.load();
    } finally {
      item.isOpen &&= Boolean(item.children);
      draw();
    }
  }

  /** @param {Item} item */
  async function showMore(item) {
    const { children = [] } = item;
    const more = tabStop;
    await item.load(true);
    if (tabStop === more) tabStop = (item.children?.[children.length] ?? item).row;
    draw();
  }

  /** @param {HTMLElement | undefined} target */
  function moveTo(target) {
    if (!target) return;
    if (tabStop) tabStop.tabIndex = -1;
    tabStop = target;
    target.tabIndex = 0;
    target.focus();
  }

  /** @param {MouseEvent} event */
  function onclick(event) {
    const target = /** @type {HTMLElement} */ (event.target);
    const clicked = /** @type {HTMLElement} */ (target.closest("[role=treeitem]"));
    const item = rows.get(clicked);
    if (!item || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    moveTo(clicked);
    if (clicked !== item.row) return showMore(item).catch(notifyFailure);
    if (item.isBranch && target.matches(".twisty")) return setOpen(item, !item.isOpen).catch(notifyFailure);
    selected = item;
    choose(item.entry);
    setOpen(item, item.isBranch).catch(notifyFailure);
  }

  /** @param {KeyboardEvent} event */
  function onkeydown(event) {
    const focused = /** @type {HTMLElement} */ (event.target);
    const item = rows.get(focused);
    if (!item || event.altKey || event.ctrlKey || event.metaKey) return;
    const all = [...rows.keys()];
    const at = all.indexOf(focused);
    const isBranch = focused === item.row && item.isBranch;
    const parent = focused === item.row ? item.parent : item;
    /** @type {Record<string, () => unknown>} */
    const keys = {
      ArrowDown: () => moveTo(all[at + 1]),
      ArrowUp: () => moveTo(all[at - 1]),
      Home: () => moveTo(all[0]),
      End: () => moveTo(all.at(-1)),
      ArrowRight: () =>
        isBranch && (item.isOpen ? moveTo(item.children?.[0].row) : setOpen(item, true).catch(notifyFailure)),
      ArrowLeft: () => (isBranch && item.isOpen ? setOpen(item, false) : parent !== top && moveTo(parent?.row)),
      Enter: () => focused.click(),
      " ": () => focused.click(),
    };
    if (Object.hasOwn(keys, event.key)) keys[event.key]();
    else if (event.key.length === 1) {
      const isGoingOn = event.timeStamp - typed.at < 700;
      typed = { text: (isGoingOn ? typed.text : "") + event.key.toLowerCase(), at: event.timeStamp };
      const from = isGoingOn ? at : at + 1;
      const round = [...all.slice(from), ...all.slice(0, from)];
      moveTo(round.find((each) => each.ariaLabel?.toLowerCase().startsWith(typed.text)));
    } else return;
    event.preventDefault();
  }

  /**
   * Opens the way to the last entry, and selects it. With no entries, nothing is selected.
   * @param {Entry[]} way
   * @param {AbortSignal} signal
   */
  async function reveal(way, signal) {
    let at = top;
    for (const entry of way) {
      await setOpen(at, true);
      if (!at.child(entry.id) && at.next) {
        const item = new Item(entry, at);
        at.ahead.push(item);
        await item.load();
      }
      signal.throwIfAborted();
      at = at.child(entry.id) ?? top;
      if (at === top) break;
    }
    selected = at === top ? undefined : at;
    tabStop = selected?.row ?? tabStop;
    await setOpen(at, at === top || at.isOpen || at.level === 1);
    // Not scrollIntoView, which would also scroll the page.
    const offset = (selected?.row.offsetTop ?? element.scrollTop) - element.scrollTop;
    if (offset < 0 || offset > element.clientHeight - 40) element.scrollTop += offset - element.clientHeight / 2;
  }

  /** Loads what is open anew, and forgets the rest. */
  async function reload(item = top) {
    if (item === top || item.isOpen) await item.load();
    else item.children = undefined;
    for (const child of [...(item.children ?? []), ...item.ahead]) await reload(child);
    if (item === top) draw();
  }

  return { element, reveal, reload, selected: () => (selected && rows.has(selected.row) ? selected.entry.id : null) };
}
