// What goes into an end-user environment: the release under test, and nothing else of the project.
import { copyFile, mkdir, readdir, realpath, symlink } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import * as v from 'valibot';
import { type Context, step } from '../../io/context.ts';
import { digestStream, sha256Hex } from '../../io/digest.ts';
import { invalid, unavailable } from '../../io/errors.ts';
import { readTextFile, statIfExists, streamFile } from '../../io/files.ts';
import { parseJson } from '../../io/json.ts';
import { packageFile } from '../../io/package-files.ts';
import { runProgram } from '../../io/subprocess.ts';
import { validate } from '../../io/validate.ts';
import type { Distro } from './distro.ts';

const MAX_MANIFEST_BYTES = 1024 * 1024;

export interface Payload {
  /** `prefix` is a folder `package/` to copy to /usr/local. The others are a file `package.deb` or `package.rpm`. */
  kind: 'prefix' | 'deb' | 'rpm';
  checksum: string;
  /** Puts it into a build's context. */
  stage(folder: string, context: Context): Promise<void>;
}

export async function fileChecksum(path: string): Promise<string> {
  if ((await statIfExists(path))?.isFile()) return (await digestStream(streamFile(path))).digest;
  throw invalid('FILE_NOT_FOUND', `${path} is not a file`);
}

const Names = v.optional(v.record(v.string(), v.string()), {});
const Manifest = v.object({
  files: v.optional(v.array(v.string()), []),
  dependencies: Names,
  optionalDependencies: Names,
});

async function readManifest(folder: string) {
  const path = join(folder, 'package.json');
  return validate(Manifest, parseJson(await readTextFile(path, MAX_MANIFEST_BYTES), path), path);
}

/** Finds a dependency as Node does, in the nearest `node_modules` that has it. */
async function findDependency(name: string, from: string): Promise<string | undefined> {
  const folder = join(from, 'node_modules', name);
  if (await statIfExists(folder)) return realpath(folder);
  return dirname(from) === from ? undefined : findDependency(name, dirname(from));
}

async function addFiles(files: Map<string, string>, from: string, to: string): Promise<void> {
  const stats = await statIfExists(from);
  if (stats?.isFile()) files.set(to, from);
  for (const name of stats?.isDirectory() ? (await readdir(from)).sort() : []) {
    if (name !== 'node_modules') await addFiles(files, join(from, name), `${to}/${name}`);
  }
}

async function addDependencies(files: Map<string, string>, from: string, to: string, above: string[]): Promise<void> {
  const { dependencies, optionalDependencies } = await readManifest(from);
  for (const name of Object.keys({ ...dependencies, ...optionalDependencies })) {
    const folder = await findDependency(name, from);
    if (!folder || above.includes(folder)) continue;
    await addFiles(files, folder, `${to}/node_modules/${name}`);
    await addDependencies(files, folder, `${to}/node_modules/${name}`, [...above, folder]);
  }
}

/** The files that `npm pack` takes from this sandseal, with its installed dependencies. It needs no registry. */
async function ownPackage(): Promise<Payload> {
  const [root, target, files] = [packageFile('.'), 'lib/node_modules/sandseal', new Map<string, string>()];
  for (const name of ['package.json', ...(await readManifest(root)).files])
    await addFiles(files, join(root, name), `${target}/${name}`);
  await addDependencies(files, root, target, []);
  const lines: string[] = [];
  for (const [to, from] of files) lines.push(`${await fileChecksum(from)} ${to}`);
  const stage = async (folder: string) => {
    for (const [to, from] of files) {
      await mkdir(dirname(join(folder, 'package', to)), { recursive: true });
      await copyFile(from, join(folder, 'package', to));
    }
    await mkdir(join(folder, 'package/bin'));
    await symlink(`../${target}/dist/cli.js`, join(folder, 'package/bin/sandseal'));
  };
  return { kind: 'prefix', checksum: sha256Hex(lines.join('\n')), stage };
}

/** The host's npm installs it, so that the image needs neither npm nor the registry's address and login. */
async function installTarball(file: string, folder: string, context: Context): Promise<void> {
  step(context, `Installing ${file} with npm`);
  const flags = [
    '--global',
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
    '--os=linux',
    '--libc=glibc',
    '--prefer-offline',
  ];
  const args = [
    'install',
    ...flags,
    ...(context.offline ? ['--offline'] : []),
    `--prefix=${join(folder, 'package')}`,
    resolve(file),
  ];
  const { status, stderr } = await runProgram('npm', args, {}, context);
  if (status !== 0) throw unavailable('PROGRAM_FAILED', `npm cannot install ${file}: ${stderr.trim().slice(-1000)}`);
}

export async function findPayload(file: string | undefined, distro: Distro): Promise<Payload> {
  if (file === undefined) return ownPackage();
  const checksum = await fileChecksum(file);
  if (/\.(tgz|tar\.gz)$/.test(file))
    return { kind: 'prefix', checksum, stage: (folder, context) => installTarball(file, folder, context) };
  const kind = distro === 'fedora' ? 'rpm' : 'deb';
  if (file.endsWith(`.${kind}`))
    return { kind, checksum, stage: (folder) => copyFile(file, join(folder, `package.${kind}`)) };
  throw invalid('BAD_PACKAGE', `${distro} cannot install ${file}`, {
    hint: `Give the .tgz that \`npm pack\` makes, or a .${kind}.`,
  });
}
