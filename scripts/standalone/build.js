// Makes one executable that needs no Node: a copy of Node with sandseal, its data and its workers inside.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  chmodSync,
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { bundle, COMMON_JS, licenceNotices, readManifest, root, WORKERS, workerEntries } from '../bundling.js';
import { filesIn, packageFiles } from './contents.js';
import { prepareWarmUp } from './warm-up.js';

const USAGE = 'Usage: npm run standalone -- --output FILE [--node FILE]';
const FUSE = 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2';
const POSTJECT = join(root, 'node_modules/postject/dist/cli.js');
const manifest = readManifest('.');

function fail(message) {
  console.error(`error: ${message}`);
  process.exit(2);
}

function readArguments() {
  let values;
  try {
    ({ values } = parseArgs({ options: { output: { type: 'string' }, node: { type: 'string' } } }));
  } catch (error) {
    fail(`${error.message}\n${USAGE}`);
  }
  if (!values.output) fail(`no output is named\n${USAGE}`);
  // npm runs a script in the package's folder, and a path means the one that it was typed in.
  const typed = (path) => resolve(process.env.INIT_CWD ?? '.', path);
  const [output, node] = [typed(values.output), values.node ? typed(values.node) : process.execPath];
  const isFile = (path) => statSync(path, { throwIfNoEntry: false })?.isFile();
  if (isFile(output) === false) fail(`${values.output} is not a regular file`);
  if (!isFile(node) || !readFileSync(node).includes(`${FUSE}:0`)) {
    fail(`${node} cannot hold a program. A distribution's Node often cannot; name an official build with --node.`);
  }
  return { output, node };
}

async function makeBlob(work, node) {
  // The snapshot holds the source text, and each start copies it. Names stay, so that a stack can still be read.
  const minify = { compress: false, mangle: false };
  const settings = { ...COMMON_JS, dir: join(work, 'chunks'), dynamicImportInCjs: false, minify };
  const chunks = await bundle({ standalone: 'src/cli/standalone.ts' }, settings);
  const workers = await bundle(workerEntries(), { ...WORKERS, dir: join(work, 'dist') });
  writeFileSync(join(work, 'dist/THIRD-PARTY-LICENSES.txt'), licenceNotices([...chunks, ...workers]));
  const files = [...packageFiles(), ...filesIn(work, 'dist')];
  const embedded = {
    version: manifest.version,
    files: files.map(([name, path]) => [name, statSync(path).mode & 0o100 ? 0o755 : 0o644]),
    warmUp: prepareWarmUp(work),
  };
  const start = readFileSync(new URL('start.cjs', import.meta.url), 'utf8');
  writeFileSync(join(work, 'main.cjs'), `const EMBEDDED = ${JSON.stringify(embedded)};\n${start}`);
  const assets = Object.fromEntries([...files, ...filesIn(work, 'chunks')]);
  const config = { main: 'main.cjs', output: 'blob', useSnapshot: true, disableExperimentalSEAWarning: true, assets };
  writeFileSync(join(work, 'config.json'), JSON.stringify(config));
  // A snapshot fits only the Node that made it. The environment is left out, so that none of it gets inside.
  const env = { SystemRoot: process.env.SystemRoot, TMPDIR: work, TEMP: work };
  execFileSync(node, ['--no-warnings', '--experimental-sea-config', 'config.json'], {
    cwd: work,
    env,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  return join(work, 'blob');
}

function makeExecutable(path, node, blob) {
  const codesign = (...args) => process.platform === 'darwin' && execFileSync('codesign', [...args, path]);
  copyFileSync(node, path);
  chmodSync(path, 0o755);
  codesign('--remove-signature');
  // As a program of its own, postject can be kept from printing harmless warnings about Node's sections.
  const flags = ['--sentinel-fuse', FUSE, '--macho-segment-name', 'NODE_SEA'];
  execFileSync(process.execPath, [POSTJECT, path, 'NODE_SEA_BLOB', blob, ...flags], { stdio: 'pipe' });
  codesign('--sign', '-');
  const version = execFileSync(path, ['version'], { encoding: 'utf8' }).trim();
  if (version !== manifest.version)
    throw new Error(`the new executable answers "${version}" when asked for its version`);
}

const { output, node } = readArguments();
mkdirSync(dirname(output), { recursive: true });
const work = mkdtempSync(join(dirname(output), '.standalone-'));
try {
  const staged = join(work, process.platform === 'win32' ? 'sandseal.exe' : 'sandseal');
  makeExecutable(staged, node, await makeBlob(work, node));
  renameSync(staged, output);
  console.log(`${createHash('sha256').update(readFileSync(output)).digest('hex')}  ${output}`);
} finally {
  rmSync(work, { recursive: true, force: true });
}
