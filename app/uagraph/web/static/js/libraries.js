/** Third-party scripts, each loaded when a page first needs it. `hatch_build.py` puts them into the package. */

/** @param {string} library */
function load(library) {
  return import(new URL(`../vendor/${library}/index.js`, import.meta.url).href);
}

/** @returns {Promise<typeof import("cytoscape")>} */
export async function loadCytoscape() {
  return Object.values(await load("cytoscape"))[0]; // its one export, under a minified name
}

/** @returns {Promise<typeof import("echarts")>} */
export async function loadECharts() {
  return (await load("echarts")).echarts;
}

/**
 * @returns {Promise<typeof import("codemirror") & typeof import("@codemirror/view") &
 *   typeof import("@codemirror/state") & typeof import("@codemirror/language") &
 *   typeof import("@codemirror/commands") & typeof import("@codemirror/language-data") &
 *   typeof import("@codemirror/theme-one-dark")>}
 */
export function loadCodeMirror() {
  return load("codemirror");
}
