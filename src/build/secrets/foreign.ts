// Secrets in a file system that another tool built. What a script made cannot be told from what was copied in on
// purpose, so nothing is removed, and only the folders where scripts keep settings and state are searched.
import { type Context, warn } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { isRecord } from '../../io/json.ts';
import type { ImageSettings } from '../pack/image.ts';
import { exclusionTest } from '../rootfs/exclude.ts';
import { FileTree, GENERATED } from '../rootfs/tree.ts';
import { findSecrets } from './find.ts';
import { listSecrets } from './remove.ts';

const KEEP_LABEL = 'dev.sandseal.keep';
const SETTINGS_AND_STATE = /^(etc|var)(\/|$)/;

export async function refuseSecrets(tree: FileTree, { packer = 1, config }: ImageSettings, context: Context) {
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
  if (packer >= 2) throw invalid('SECRET_IN_IMAGE', message, { hint });
  warn(context, `${message}. ${hint}`);
}
