// Check that a search of the built site finds the right page first: `node docs/site/check_search.js`.
// It runs the site's own search code, as a browser would.
const fs = require("fs");
const vm = require("vm");

const FIRST_PAGES = {
  speed: "docs/performance",
  MIMO: "docs/scenarios",
  efficiency: "docs/replay",
  overhead: "docs/replay",
  ICI: "docs/scenarios",
  Doppler: "docs/motion",
  tuning: "docs/tuning",
  LaTeX: "docs/publishing",
  tutorial: "docs/tutorial",
  yardstick: "docs/glossary",
};

const site = vm.createContext({ _ready() {}, _: (text) => text, SPHINX_HIGHLIGHT_ENABLED: false });
site.window = site;
site.document = { getElementById: () => null };
for (const file of ["_static/searchtools.js", "_static/language_data.js", "searchindex.js"]) {
  vm.runInContext(fs.readFileSync(`build/site/${file}`, "utf8"), site);
}

for (const [query, wanted] of Object.entries(FIRST_PAGES)) {
  // Sphinx lists the best result last.
  const search = `Search._performSearch(...Search._parseQuery(${JSON.stringify(query)})).reverse()`;
  const found = vm.runInContext(search, site);
  if (found[0]?.[0] !== wanted) {
    console.error(`A search for "${query}" finds ${found[0]?.[0]} first, and not ${wanted}`);
    process.exitCode = 1;
  }
}
