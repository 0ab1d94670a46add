#!/usr/bin/env node
// Lets npm's solc stand in for the native compiler, whose download is not always possible.
// It answers the two calls that py-solc-x makes. The stock solcjs prints a stray line before its JSON.
const solc = require("solc");

if (process.argv.includes("--version")) {
  console.log(`Version: ${solc.version().replace(/\.Emscripten.*/, "")}`);
} else {
  process.stdout.write(solc.compile(require("fs").readFileSync(0, "utf8")));
}
