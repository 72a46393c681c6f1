// Secrets in a file system that another tool built. What a script made cannot be told from what was copied in on
// purpose, so nothing is removed, and only the folders where scripts keep settings and state are searched.
import { createHash } from 'node:crypto';
import { type Context, warn } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { isRecord } from '../../io/json.ts';
import type { ByteString } from '../../io/tar/entry.ts';
import type { ImageSettings } from '../pack/image.ts';
import { readContent } from '../rootfs/content.ts';
import { exclusionTest } from '../rootfs/exclude.ts';
import { type FileNode, FileTree, GENERATED, readText } from '../rootfs/tree.ts';
import { findSecrets } from './find.ts';
import { listSecrets } from './remove.ts';

const KEEP_LABEL = 'dev.sandseal.keep';
const SETTINGS_AND_STATE = /^(etc|var)(\/|$)/;

/** The settings files of packages that no longer have the checksum that dpkg recorded for them. */
async function editedSettings(tree: FileTree): Promise<[ByteString, FileNode][]> {
  const status = (await readText(tree, 'var/lib/dpkg/status')) ?? '';
  const edited: [ByteString, FileNode][] = [];
  for (const [, path = '', md5] of status.matchAll(/^ \/(.+) ([0-9a-f]{32})\b/gm)) {
    const node = tree.get(path);
    if (!node?.content || node.origin === GENERATED) continue;
    const hash = createHash('md5');
    for await (const chunk of readContent(node.content)) hash.update(chunk);
    if (hash.digest('hex') !== md5) edited.push([path, { ...node, origin: GENERATED }]);
  }
  return edited;
}

export async function refuseSecrets(whole: FileTree, { packer = 1, config }: ImageSettings, context: Context) {
  const edited = new Map(await editedSettings(whole));
  const tree = new FileTree([...whole, ...edited]);
  const patterns = String((isRecord(config.Labels) && config.Labels[KEEP_LABEL]) || '').match(/\S+/g) ?? [];
  const isKept = exclusionTest(patterns, tree);
  const isSearched = (path: string) => SETTINGS_AND_STATE.test(path) && !isKept(path);
  const inputs = [...tree].flatMap(([path, { origin, content }]) => {
    const isInput = origin !== GENERATED || path.startsWith('var/lib/dpkg/') || !SETTINGS_AND_STATE.test(path);
    return (isInput && content) || [];
  });
  const searched = new FileTree([...tree].filter(([path, { type }]) => type !== 'file' || isSearched(path)));
  const secrets = await findSecrets(searched, inputs, context);
  if (secrets.length === 0) return;
  const message = `${listSecrets(secrets)} would be the same in every copy of the image`;
  const hint = `Remove the file in a RUN line. If it is no secret, add LABEL ${KEEP_LABEL}="PATTERN ...".`;
  // What a package shipped in an edited file is gone, so a value there may be its default. That is only a warning.
  const isCertain = secrets.some(({ path }) => !edited.has(path));
  if (packer >= 2 && isCertain) throw invalid('SECRET_IN_IMAGE', message, { hint });
  warn(context, `${message}. ${hint}`);
}
