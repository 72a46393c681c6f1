import { rm } from 'node:fs/promises';
import { join, resolve, sep } from 'node:path';
import { type Context, expandHome } from '../io/context.ts';
import { sha256Hex } from '../io/digest.ts';
import { hasCode, invalid } from '../io/errors.ts';
import { lstatIfExists, refuseToReplaceSpecial, statIfExists, writeFileAtomic } from '../io/files.ts';
import { checkOutputFolder, type Output, openOutput, refuseToOverwrite } from '../io/output.ts';
import type { ByteString } from '../io/tar/entry.ts';
import { parseReference } from '../oci/reference.ts';
import { isPacking } from './aspects.ts';
import { type Layer, readLayers } from './layer-reader.ts';
import { plainPath } from './names.ts';
import type { DiffOptions } from './options.ts';
import type { Side } from './packages.ts';
import type { PlatformOutcome } from './platform.ts';
import type { DiffResult } from './result.ts';

const INPUT_FOLDERS = { a: 'input-0', b: 'input-1' } as const;
const MAX_NAME_LENGTH = 200;
const MAX_PATH_LENGTH = 700;
const README = `# Image comparison

- report.json: the result, as \`sandseal diff --json\` prints it
- input-0/, input-1/: each image's version of the regular files that differ, by layer

Odd bytes in names are written as %NN. Links, modes and owners are only in report.json.
`;

const percent = (byte: string) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
const hashedName = (path: ByteString) => `%%${sha256Hex(path).slice(0, 32)}`;

/** A relative path that cannot leave its folder on any system: no `..`, backslash, drive or device name. */
function harmlessPath(path: ByteString): string {
  const names = path.split('/').map((name) => {
    const escaped = name.replace(
      /[^\w.+,=@~[\]() -]|[. ]$|^.(?<=^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$)).)/gis,
      percent,
    );
    return escaped.length > MAX_NAME_LENGTH ? hashedName(name) : escaped;
  });
  const joined = names.join('/');
  return joined === '' || joined.length > MAX_PATH_LENGTH ? hashedName(path) : joined;
}

/** Only regular files are made, never links, so nothing written later can be led out of the folder. */
async function extract(layer: Layer, paths: Set<ByteString>, folder: string, context: Context): Promise<void> {
  for await (const { header, body } of readLayers([layer], context)) {
    const path = plainPath(header.path);
    if (header.type !== 'file' || !paths.has(path)) continue;
    const target = join(folder, harmlessPath(path));
    // A tar may hold both `a` and `a/b` as files. Neither check has read the body yet.
    const write = (file: string) => writeFileAtomic(file, body, { durable: false });
    const isFolder = (await statIfExists(target))?.isDirectory();
    await write(isFolder ? join(folder, hashedName(path)) : target).catch((error) => {
      if (!hasCode(error, 'ENOTDIR', 'EEXIST')) throw error;
      return write(join(folder, hashedName(path)));
    });
  }
}

async function extractSide({ match, findings }: PlatformOutcome, side: Side, folder: string, context: Context) {
  const wanted = findings.listed.filter(
    ({ difference: { changes } }) => changes.length === 0 || !changes.every(isPacking),
  );
  for (const layer of match[side]) {
    const paths = wanted.filter(({ difference }) => difference.layers[side] === layer.position).map(({ path }) => path);
    if (paths.length > 0) await extract(layer, new Set(paths), join(folder, `layers-${layer.position}`), context);
  }
}

/** An earlier report's folder is removed, so it must not be a link, or hold an image. */
async function refuseIfForeign(folder: string, inputs: string[]): Promise<void> {
  const stats = lstatIfExists(folder);
  if (!stats) return;
  const holdsInput = inputs.some((input) => `${resolve(input)}${sep}`.startsWith(`${resolve(folder)}${sep}`));
  if (stats.isDirectory() && !holdsInput && !(await statIfExists(join(folder, 'oci-layout')))) return;
  throw invalid('OUTPUT_EXISTS', `${folder} exists, and is not from an earlier report`, {
    hint: 'Choose another --report-dir.',
  });
}

export interface Reports {
  file: Output | undefined;
  folder: string | undefined;
}

/** Checks where the reports are to go, before the comparison starts. */
export async function openReports({ a, b, reportFile, reportDir }: DiffOptions, context: Context): Promise<Reports> {
  const file = reportFile ? await openOutput(expandHome(reportFile, context), { isText: true }, context) : undefined;
  const inputs = [a, b].map(parseReference).flatMap((reference) => ('path' in reference ? reference.path : []));
  if (file) await refuseToOverwrite(inputs, file);
  const folder = reportDir ? expandHome(reportDir, context) : undefined;
  if (folder) {
    await checkOutputFolder(folder);
    for (const name of Object.values(INPUT_FOLDERS)) await refuseIfForeign(join(folder, name), inputs);
    refuseToReplaceSpecial(join(folder, 'report.json'));
  }
  return { file, folder };
}

/** The folder has diffoci's layout. */
export async function writeReports(
  { file, folder }: Reports,
  result: DiffResult,
  outcomes: PlatformOutcome[],
  context: Context,
): Promise<void> {
  const json = () => `${JSON.stringify(result, null, 2)}\n`;
  await file?.write(json());
  if (!folder) return;
  for (const side of ['a', 'b'] as const) {
    const input = join(folder, INPUT_FOLDERS[side]);
    await rm(input, { recursive: true, force: true });
    for (const [position, outcome] of outcomes.entries()) {
      await extractSide(outcome, side, outcomes.length > 1 ? join(input, `manifests-${position}`) : input, context);
    }
  }
  // The folder may be the user's own project.
  if (!lstatIfExists(join(folder, 'README.md'))) await writeFileAtomic(join(folder, 'README.md'), README);
  await writeFileAtomic(join(folder, 'report.json'), json());
}
