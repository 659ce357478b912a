/** The dialog that registers a device, or changes its address. */

import { get, path, send } from "../../api.js";
import { h } from "../../dom.js";
import { ask, field } from "../../forms.js";
import { goAnew } from "../../router.js";

/** @typedef {{ name: string, address: string, restore: boolean }} Device */

/** @param {Device} [known] */
export async function register(known) {
  const name = h("input", { required: true, pattern: "[\\w\\-]{1,100}", value: known?.name, readonly: Boolean(known) });
  const address = h("input", { required: true, placeholder: "plc.local:61499", value: known?.address });
  const restore = h("input", { type: "checkbox", checked: known?.restore });
  /** @param {AbortSignal} signal */
  const save = async (signal) => {
    /** @type {Device[]} */
    const others = known ? [] : await get("devices", { signal });
    // A PUT would give that device this address.
    if (others.some((other) => other.name === name.value))
      throw new Error(`${name.value} exists. Choose another name.`);
    await send("PUT", path`devices/${name.value}`, {
      json: { address: address.value.trim(), restore: restore.checked },
    });
  };
  const content = [
    field("Name", name, "Letters, digits, _ and -. Profiles know the device by it."),
    field("Address", address, "The host and the management port."),
    field("Restore after a restart", restore, "If it comes back empty, what it last held is made again and started."),
  ];
  if (await ask(known ? "Edit the device" : "Add a device", content, "Save", save)) {
    goAnew("devices", { device: name.value });
  }
}
