/** The dialog that writes a profile, as the JSON that the API takes. */

import { get, path, send } from "../../api.js";
import { h } from "../../dom.js";
import { ask, field } from "../../forms.js";

/** @param {string} device */
function example(device) {
  return {
    device,
    resource: "R1",
    blocks: { Tick: "E_CYCLE", Count: "E_CTU" },
    connections: [
      { source: "START.COLD", destination: "Tick.START" },
      { source: "Tick.EO", destination: "Count.CU" },
    ],
    parameters: { "Tick.DT": "T#100ms" },
  };
}

/**
 * Resolves to the profile's name, unless the user cancels.
 * @param {string} device
 * @param {string} [known] The one to change.
 */
export async function editProfile(device, known) {
  const definition = known ? await get(path`profiles/${known}`) : example(device);
  const name = h("input", {
    required: true,
    pattern: "(?!\\.+$)[\\w.\\-]{1,100}",
    value: known,
    readonly: Boolean(known),
  });
  const text = h(
    "textarea",
    { required: true, class: "mono", rows: 16, spellcheck: "false" },
    JSON.stringify(definition, null, 2),
  );
  /** @param {AbortSignal} signal */
  const save = async (signal) => {
    /** @type {{ name: string }[]} */
    const others = known ? [] : await get("profiles", { signal });
    if (others.some((other) => other.name === name.value))
      throw new Error(`${name.value} exists. Choose another name.`);
    await send("PUT", path`profiles/${name.value}`, {
      body: text.value,
      headers: { "Content-Type": "application/json" },
    });
  };
  const content = [
    field("Name", name, "Letters, digits, _, . and -."),
    field("Definition", text, "Saving changes no device, unless the profile has a condition: then it runs by itself."),
  ];
  return (await ask(known ? "Edit the profile" : "New profile", content, "Save", save)) ? name.value : undefined;
}
