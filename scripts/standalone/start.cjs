// The executable's main script. Node runs it once, to make the start-up snapshot. At each start, only `main` runs.
// build.js puts the constant EMBEDDED before it: the version, the names of all files, and the arguments for `warmUp`.
/* global EMBEDDED */
const { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { dirname, join } = require('node:path');
const { startupSnapshot } = require('node:v8');
const { compileFunction } = require('node:vm');

/** While the snapshot is made, there is no executable yet, and the assets that it needs lie in the working folder. */
function assetOf(name) {
  if (startupSnapshot.isBuildingSnapshot()) return readFileSync(name);
  return Buffer.from(process.getBuiltinModule('node:sea').getRawAsset(name));
}

let folder;
const unpacked = new Set();

/** An engine needs a real path for its seccomp file, and a worker for its code. These go to a private folder for one run. */
function unpack(path) {
  folder ??= mkdtempSync(join(tmpdir(), 'sandseal-'));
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

function removeUnpacked() {
  if (folder) rmSync(folder, { recursive: true, force: true });
  folder = undefined;
  unpacked.clear();
}

const compiled = new Map();
const modules = new Map();

/** A CommonJS loader for the bundle's chunks, so that those in the snapshot and those loaded later share their modules. */
function load(id) {
  if (!id.startsWith('./')) {
    if (startupSnapshot.isBuildingSnapshot()) return require(id);
    const { createRequire } = process.getBuiltinModule('node:module');
    return process.getBuiltinModule(id) ?? createRequire(join(unpack(`node_modules/${id}`), 'package.json'))(id);
  }
  const name = `chunks/${id.slice(2)}`;
  if (!compiled.has(id)) {
    const parameters = ['module', 'exports', 'require', '__filename'];
    compiled.set(id, compileFunction(assetOf(name).toString(), parameters, { filename: name }));
  }
  if (!modules.has(id)) {
    const module = { exports: {} };
    modules.set(id, module);
    compiled.get(id)(module, module.exports, load, `/${name}`);
  }
  return modules.get(id).exports;
}

function loadCli() {
  const cli = load('./standalone.js');
  cli.useEmbeddedPackage({ version: EMBEDDED.version, read: assetOf, unpack });
  return cli;
}

/**
 * V8 compiles a function at its first call, and the snapshot keeps what was compiled. So this verifies a sample release.
 * It then drops every module that took part, so that nothing of the sample, such as its key, can reach a real verdict.
 * Node's own modules stay. The command must therefore not call `randomUUID` or `randomInt`, which keep a store of random bytes.
 */
async function warmUp() {
  const before = process.eventNames();
  const exitCode = await loadCli().runCli(EMBEDDED.warmUp);
  if (exitCode !== 0) throw new Error(`the sample release did not verify (exit code ${exitCode})`);
  modules.clear();
  removeUnpacked();
  for (const event of process.eventNames().filter((one) => !before.includes(one))) process.removeAllListeners(event);
  process.exitCode = undefined;
}

async function prepare() {
  await warmUp();
  const cli = loadCli();
  await cli.preload();
  startupSnapshot.setDeserializeMainFunction(async function main() {
    process.on('exit', removeUnpacked);
    // Once nothing is left to do, this saves the time in which Node would free its memory piece by piece.
    process.once('beforeExit', () => process.exit());
    process.exitCode = await cli.runCli(process.argv.slice(2));
  });
}

prepare();
