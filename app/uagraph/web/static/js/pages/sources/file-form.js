/** Makes a source of files, or replaces one. */

import { get, path, send } from "../../api.js";
import { fill, h } from "../../dom.js";
import { count } from "../../format.js";
import { ask, field, select } from "../../forms.js";
import { pause } from "../../timing.js";
import { message, notify } from "../../ui.js";
import { progress } from "./live.js";
import { checkName, isUnderWay, ON_VIOLATION, SCOPES } from "./records.js";

/** @typedef {import("./records.js").Source} Source */
/** @typedef {import("./records.js").Run} Run */

const POLL_MS = 300;

/**
 * The dialog stays until the run has ended, since a file that is refused leaves no source to tell why.
 * Closing it cancels the run.
 * @param {File[]} files
 * @param {Source} [replaced]
 */
export async function uploadFiles(files, replaced) {
  /** @type {Source[]} */
  const sources = await get("sources");
  const stem = files[0].name.replace(/\.gz$/, "").replace(/(.)\.[^.]*$/, "$1");
  const name = h("input", { required: true, maxlength: 128, readonly: !!replaced, value: replaced?.name ?? stem });
  const namesake = () => sources.find((source) => source.name === name.value.trim());
  const warning = h("div", {});
  const warn = () => {
    warning.hidden = !namesake() || !!namesake()?.endpoint;
    fill(warning, message("warn", "This replaces the source of that name. Its history stays."));
  };
  name.addEventListener("input", warn);
  warn();

  const options = {
    scope: select(SCOPES, replaced?.scope ?? "all"),
    on_violation: select(ON_VIOLATION),
    package: h("input", { placeholder: "All" }),
    namespace: h("input", { placeholder: "That of the package" }),
    integers: select([
      ["", "Int32"],
      ["unsigned", "Unsigned"],
    ]),
  };
  const ofDesign = [
    field("Package", options.package),
    field("URI of its nodes", options.namespace),
    field("Integers", options.integers),
  ];
  const state = h("div", { hidden: true, role: "status" });
  const content = [
    h("p", { class: "muted" }, files.map((file) => file.name).join(", ")),
    field("Name", name),
    warning,
    h("div", { class: "fields" }, field("Scope", options.scope), field("If it has violations", options.on_violation)),
    h("details", {}, h("summary", {}, "Options for a SysML design"), h("div", { class: "fields" }, ofDesign)),
    state,
  ];

  const title = files.length === 1 ? "Read a file" : `Read ${files.length} files`;
  await ask(title, content, replaced ? "Replace" : "Add", async (closed) => {
    checkName(name.value.trim());
    if (namesake()?.endpoint) throw new Error("A server has that name. Choose another.");
    const values = Object.entries({ name, ...options }).map(([key, control]) => [key, control.value.trim()]);
    const { element, show } = progress();
    fill(state, element);
    state.hidden = false;
    const run = await transform(files, Object.fromEntries(values), show, closed).finally(() => {
      state.hidden = true;
    });
    if (run.status === "failed") throw new Error(run.error ?? "The run failed.");
    if (run.status === "rejected")
      notify("warn", `“${run.name}” was rejected for ${count(run.violations, "violation")}.`);
    else notify("good", `“${run.name}” is stored, with ${count(run.nodes, "node")}.`);
  });
}

/**
 * @param {File[]} files
 * @param {Record<string, string>} params
 * @param {(run: Run) => void} show
 * @param {AbortSignal} unwanted
 */
async function transform(files, params, show, unwanted) {
  const body = new FormData();
  for (const file of files) body.append("file", file);
  /** @type {Run} */
  let run = await send("POST", "transform", { params, body, headers: { Prefer: "respond-async" } });
  while (isUnderWay(run)) {
    show(run);
    if (unwanted.aborted) return /** @type {Run} */ (await send("POST", path`runs/${run.id}/cancel`));
    await pause(POLL_MS);
    run = await get(path`runs/${run.id}`);
  }
  return run;
}
