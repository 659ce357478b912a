/** Takes a PMML file, as a new model or a new version of one. */

import { get, path, send } from "../../api.js";
import { h } from "../../dom.js";
import { ask, dropZone, field } from "../../forms.js";
import { goAnew } from "../../router.js";
import { message, notify } from "../../ui.js";

export function uploadZone() {
  return dropZone("Drop a PMML file here", async (files) => {
    for (const file of files) await upload({ file });
  });
}

/** @param {{ file?: File, name?: string }} given */
export async function upload(given = {}) {
  /** @type {import("./model.js").Model[]} */
  const models = await get("models");
  const file = h("input", { type: "file", required: true });
  const name = h("input", { required: true, maxlength: 260, pattern: "[^\\/]*[^\\/. ][^\\/]*", value: given.name });
  const effect = message("info");
  const chosen = () => given.file ?? file.files?.[0];
  const earlier = () => models.find((model) => model.name === name.value.trim());

  function adapt() {
    effect.hidden = !earlier();
    effect.textContent = "A model has this name. The file becomes its latest version, and the earlier ones are kept.";
  }
  function suggest() {
    name.value ||= chosen()?.name.replace(/(\.(pmml|xml|gz|zip))+$/i, "") ?? "";
    adapt();
  }
  async function store() {
    const stored = await send("PUT", path`models/${name.value.trim()}`, { body: chosen() });
    if (stored.version === earlier()?.version) notify("info", `That file is version ${stored.version} already.`);
    else notify("good", `Stored ${stored.name} as version ${stored.version}.`);
  }

  file.addEventListener("change", suggest);
  name.addEventListener("input", adapt);
  suggest();
  const content = [
    given.file ? h("p", {}, given.file.name) : field("File", file, "PMML 3.0 to 4.4, gzipped or not."),
    field("Name", name, "Any text without a slash."),
    effect,
  ];
  if (await ask("Upload a model", content, "Upload", store)) {
    goAnew("models", { name: name.value.trim() });
  }
}
