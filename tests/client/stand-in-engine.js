// Plays an engine's `load`, `image inspect`, `rmi`, `info`, `create` and `run`. With the kind `containerd` it is Docker
// with the containerd image store: the id is the manifest's digest, and a config's digest is unknown.
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';

const file = join(process.env.STAND_IN, 'engine.json');
const engine = JSON.parse(readFileSync(file, 'utf8'));
const [verb, ...args] = process.argv.slice(2);
const log = (entry) => appendFileSync(join(process.env.STAND_IN, 'log'), `${JSON.stringify({ verb, ...entry })}\n`);

function fail(message) {
  process.stderr.write(`Error: ${message}\n`);
  process.exit(engine.kind === 'podman' ? 125 : 1);
}

function membersOf(tar) {
  const members = new Map();
  for (let at = 0; tar[at]; ) {
    const size = Number.parseInt(tar.toString('latin1', at + 124, at + 135), 8);
    members.set(tar.toString('latin1', at, at + 100).replaceAll('\0', ''), tar.subarray(at + 512, at + 512 + size));
    at += 512 + Math.ceil(size / 512) * 512;
  }
  return members;
}

async function load() {
  const members = membersOf(await buffer(process.stdin));
  const blob = ({ digest }) => members.get(`blobs/sha256/${digest.slice(7)}`);
  const [entry] = JSON.parse(members.get('index.json')).manifests;
  const { config, layers } = JSON.parse(blob(entry));
  const sent = layers.filter(blob).length;
  log({ sent });
  if (engine.loadError) fail(engine.loadError);
  if (engine.needsAllLayers && sent < layers.length) fail('a layer is missing');
  if (engine.ignoresLoads) return;
  const ids = { podman: config.digest.slice(7), docker: config.digest, containerd: entry.digest };
  engine.images.push({
    Id: ids[engine.kind],
    Digest: engine.kind === 'podman' ? entry.digest : undefined,
    RepoTags: [entry.annotations['io.containerd.image.name']],
    RootFS: { Layers: JSON.parse(blob(config)).rootfs.diff_ids },
  });
  writeFileSync(file, JSON.stringify(engine));
  if (engine.unpackError) process.stdout.write(`Loaded image: x\nError unpacking image x: ${engine.unpackError}\n`);
}

if (engine.isDown) fail('Cannot connect to the daemon');
if (verb === 'load') await load();
if (verb === 'container') log({ args });
if (verb === 'create' && engine.createError) fail(engine.createError);
if (verb === 'info') process.stdout.write(`${process.env.STAND_IN}\n`);
if (verb === 'image') {
  const found = engine.images.filter(({ Id }) => args.some((id) => id.endsWith(Id)));
  process.stdout.write(JSON.stringify(found));
  if (found.length < args.length - 1) fail('No such image');
}
if (verb === 'rmi') {
  log({ args });
  if (engine.isInUse) fail('image is in use by a container');
  engine.images = engine.images.filter(({ RepoTags }) => !RepoTags.includes(args[0]));
  writeFileSync(file, JSON.stringify(engine));
}
if (verb === 'run') {
  log({ args });
  process.stdout.write(await buffer(process.stdin));
  process.exitCode = engine.runStatus;
}
