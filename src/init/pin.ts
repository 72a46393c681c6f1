// Which sandseal a project's CI installs. It is always pinned by content: the name on npm is not ours.
import { readdir, readFile, stat } from 'node:fs/promises';
import { sep } from 'node:path';
import { gzipSync } from 'node:zlib';
import { sha256Hex } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { packageFile } from '../io/package-files.ts';
import { collect } from '../io/streams.ts';
import { toByteString } from '../io/tar/entry.ts';
import { type TarInput, writeTar } from '../io/tar/write.ts';

export const OWN_TARBALL = 'ci/sandseal.tgz';
const MAX_PACKAGE_BYTES = 64 * 1024 * 1024;
/** What the commands read. The manual and the sample images stay out of the user's repository. */
const RUNTIME_FOLDERS = ['data', 'dist', 'policies'];
const NEVER_RUN = /^dist\/types\//;
const URL_PATTERN = String.raw`(?:https?|file)://[\w.:/~%+-]+`;
const GIT_COMMIT = new RegExp(String.raw`^git\+(${URL_PATTERN})#([0-9a-f]{40})$`);
const TARBALL = new RegExp(`^(${URL_PATTERN})#sha256=([0-9a-f]{64})$`);

export interface Pin {
  kind: 'git' | 'tarball';
  /** A URL, or a path in the project. */
  source: string;
  /** The commit, or the tarball's SHA-256. */
  hash: string;
  /** Set where the project holds the tarball itself. */
  bytes?: Buffer;
}

async function* runtimeFiles(): AsyncGenerator<TarInput> {
  const paths = ['package.json', 'LICENSE'];
  for (const folder of RUNTIME_FOLDERS) {
    const below = await readdir(packageFile(folder), { recursive: true });
    paths.push(...below.map((path) => `${folder}/${path.replaceAll(sep, '/')}`));
  }
  for (const path of paths.sort()) {
    if (NEVER_RUN.test(path) || !(await stat(packageFile(path))).isFile()) continue;
    const bytes = await readFile(packageFile(path));
    const fixed = { type: 'file', mode: 0o644, uid: 0, gid: 0, mtime: 0 } as const;
    yield { header: { ...fixed, path: toByteString(`package/${path}`), size: bytes.length }, body: [bytes] };
  }
}

async function pinThisCopy(): Promise<Pin> {
  const bytes = gzipSync(await collect(writeTar(runtimeFiles()), MAX_PACKAGE_BYTES, 'this copy of sandseal'));
  return { kind: 'tarball', source: OWN_TARBALL, hash: sha256Hex(bytes), bytes };
}

export async function choosePin(installFrom: string | undefined): Promise<Pin> {
  if (installFrom === undefined) return pinThisCopy();
  const commit = GIT_COMMIT.exec(installFrom);
  const [, source, hash] = commit ?? TARBALL.exec(installFrom) ?? [];
  if (source && hash) return { kind: commit ? 'git' : 'tarball', source, hash };
  // The value is not repeated, since it may hold a password.
  throw invalid('USAGE', '--install-from must pin a whole git commit, or a tarball with its hash', {
    hint: 'Use git+https://HOST/PATH#COMMIT or https://HOST/FILE.tgz#sha256=HEX, without a login or a query.',
  });
}
