/** Buttons, fields and dialogs. */

import { fill, h } from "./dom.js";
import { failure, notify } from "./ui.js";

/** @typedef {import("./dom.js").Child} Child */

let fieldCount = 0;

/**
 * Takes no second click while its action runs, and tells of a failure.
 * @param {Child} label
 * @param {() => unknown} action
 * @param {import("./dom.js").Attributes} attributes The classes are `primary`, `danger` and `quiet`.
 */
export function button(label, action, attributes = {}) {
  const element = h("button", { type: "button", ...attributes }, label);
  element.addEventListener("click", () => whileBusy(element, action).catch(notifyFailure));
  return element;
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {Child} [hint]
 */
export function field(label, control, hint) {
  control.id = `field-${++fieldCount}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  const small = hint && h("small", { id: `${control.id}-hint` }, hint);
  return h("div", { class: "field" }, h("label", { for: control.id }, label), control, small);
}

/**
 * @param {(string | [value: string, label: string])[]} options
 * @param {string | null} [chosen]
 * @param {(value: string) => unknown} [onChange]
 */
export function select(options, chosen, onChange) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  const entries = pairs.map(([value, label]) => h("option", { value, selected: value === chosen }, label));
  const element = h("select", {}, entries);
  element.addEventListener("change", () => onChange?.(element.value));
  return element;
}

/**
 * Leaves the options alone unless they differ, as replacing them would close a list that is open.
 * @param {HTMLSelectElement} control
 * @param {Parameters<typeof select>[0]} options
 * @param {string} chosen
 */
export function offer(control, options, chosen) {
  const wanted = select(options);
  if (wanted.innerHTML !== control.innerHTML) fill(control, [...wanted.options]);
  if (control.value !== chosen) control.value = chosen;
}

/**
 * A form that shows the failure of its action in place.
 * @param {Child} content
 * @param {string} submitLabel
 * @param {() => unknown} action
 * @param {Child[]} moreButtons
 */
export function form(content, submitLabel, action, ...moreButtons) {
  const submit = h("button", { type: "submit", class: "primary" }, submitLabel);
  const problem = h("div", { hidden: true });
  /** @param {Event} event */
  const onsubmit = async (event) => {
    event.preventDefault();
    problem.hidden = true;
    await whileBusy(submit, action).catch((error) => {
      fill(problem, failure(error));
      problem.hidden = isAbort(error);
    });
  };
  return h("form", { class: "stack", onsubmit }, content, problem, h("footer", { class: "row" }, submit, moreButtons));
}

/**
 * A modal form, which stays open while its action fails. Resolves to whether the action was done.
 * @param {string} title
 * @param {Child} content
 * @param {string} submitLabel
 * @param {(closed: AbortSignal) => unknown} action The user may cancel while it runs.
 * @returns {Promise<boolean>}
 */
export function ask(title, content, submitLabel, action) {
  const dialog = h("dialog", { "aria-label": title });
  const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const closed = new AbortController();
  const done = async () => {
    await action(closed.signal);
    dialog.close("done");
  };
  dialog.append(form([h("h2", {}, title), content], submitLabel, done, cancel));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      closed.abort();
      dialog.remove();
      resolve(dialog.returnValue === "done");
    }),
  );
}

/**
 * Takes files that are dropped on it or chosen with its button, also while it is still at earlier ones.
 * @param {string} advice
 * @param {(files: File[]) => Promise<unknown>} take
 */
export function dropZone(advice, take) {
  /** @param {FileList | null | undefined} files */
  const taken = (files) => files?.length && take([...files]).catch(notifyFailure);
  const input = h("input", { type: "file", multiple: true, hidden: true });
  input.addEventListener("change", () => {
    taken(input.files);
    input.value = "";
  });
  const choose = h("button", { type: "button", onclick: () => input.click() }, "Choose a file");
  const zone = h("div", { class: "drop" }, advice, choose, input);
  for (const kind of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
    zone.addEventListener(kind, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", kind === "dragover");
      if (kind === "drop") taken(event.dataTransfer?.files);
    });
  }
  return zone;
}

/**
 * Not `disabled`, which would take the focus away.
 * @param {HTMLElement} control
 * @param {() => unknown} action
 */
async function whileBusy(control, action) {
  if (control.ariaBusy) return;
  control.ariaBusy = control.ariaDisabled = "true";
  try {
    await action();
  } finally {
    control.ariaBusy = control.ariaDisabled = null;
  }
}

/** @param {Error} error */
export function notifyFailure(error) {
  if (!isAbort(error)) notify("bad", error.message);
}

/** @param {Error} error */
function isAbort(error) {
  return error.name === "AbortError";
}
