// The executable's main script. Node runs it once, to make the start-up snapshot. At each start, only `main` runs.
// build.js puts the constant EMBEDDED before it: the version, the names of all files, and the text of preloaded chunks.
/* global EMBEDDED */
const { mkdirSync, mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { startupSnapshot } = require('node:v8');
const { compileFunction } = require('node:vm');

const assetOf = (name) => new Uint8Array(process.getBuiltinModule('node:sea').getRawAsset(name));

let folder;
const unpacked = new Set();

/** An engine needs a real path for its seccomp file, and a worker for its code. These go to a private folder for one run. */
function unpack(path) {
  if (!folder) {
    folder = mkdtempSync(join(process.getBuiltinModule('node:os').tmpdir(), 'sandseal-'));
    process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  }
  // A worker imports its chunks by path, and CUE's also imports libraries.
  const prefixes = [path.endsWith('.worker.mjs') ? 'dist' : path];
  if (path.endsWith('/cue.worker.mjs')) prefixes.push('node_modules');
  const isWanted = (name) =>
    prefixes.some((prefix) => prefix === '.' || `${name}/`.startsWith(`${prefix.replace(/\/$/, '')}/`));
  for (const [name, mode] of EMBEDDED.files.filter(([one]) => isWanted(one) && !unpacked.has(one))) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), assetOf(name), { mode });
    unpacked.add(name);
  }
  return join(folder, path);
}

const chunks = new Map();

/** A CommonJS loader for the bundle's chunks, so that those in the snapshot and those loaded later share their modules. */
function load(id) {
  if (!id.startsWith('./')) {
    if (startupSnapshot.isBuildingSnapshot()) return require(id);
    const { createRequire } = process.getBuiltinModule('node:module');
    return process.getBuiltinModule(id) ?? createRequire(join(unpack(`node_modules/${id}`), 'package.json'))(id);
  }
  if (!chunks.has(id)) {
    const name = `chunks/${id.slice(2)}`;
    const text = EMBEDDED.preloaded[name] ?? Buffer.from(assetOf(name)).toString();
    const module = { exports: {} };
    chunks.set(id, module);
    const parameters = ['module', 'exports', 'require', '__filename'];
    compileFunction(text, parameters, { filename: name })(module, module.exports, load, `/${name}`);
  }
  return chunks.get(id).exports;
}

const cli = load('./standalone.js');
cli.useEmbeddedPackage({ version: EMBEDDED.version, unpack });
cli.preload();

startupSnapshot.setDeserializeMainFunction(async function main() {
  process.exitCode = await cli.runCli(process.argv.slice(2));
});
