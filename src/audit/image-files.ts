// Reads dpkg's database and the name of the system out of an image's layers.
import { readLayers } from '../diff/layer-reader.ts';
import { plainPath } from '../diff/names.ts';
import type { Context } from '../io/context.ts';
import { invalid, unavailable } from '../io/errors.ts';
import { collect } from '../io/streams.ts';
import type { PlatformImage } from '../oci/image.ts';
import type { ReadableStore } from '../oci/store.ts';

export const STATUS = 'var/lib/dpkg/status';
/** Distroless images have one file for each package in `status.d`. */
export const DATABASE_FILE = /^var\/lib\/dpkg\/(status|status\.d\/(?!.*\.md5sums$)[^/]+)$/;
export const OS_RELEASE_FILES = ['etc/os-release', 'usr/lib/os-release'];
const MAX_BYTES = 64 * 1024 * 1024;
const WHITEOUT = /(^|\/)\.wh\.([^/]+)$/;

const isWanted = (path: string) => DATABASE_FILE.test(path) || OS_RELEASE_FILES.includes(path);
const mayCoverWanted = (path: string) =>
  [`${STATUS}.d/`, ...OS_RELEASE_FILES].some((wanted) => wanted.startsWith(`${path}/`) || path === '');

/** The path that an entry hides in lower layers, with all that is below it. */
function hiddenBy(path: string, type: string): string | undefined {
  const [whiteout, slash, name] = WHITEOUT.exec(path) ?? [];
  if (!whiteout) return type === 'directory' ? undefined : path;
  const folder = path.slice(0, -whiteout.length);
  return name === '.wh..opq' ? folder : `${folder}${slash}${name}`;
}

function isHidden(path: string, hidden: Set<string>): boolean {
  const parts = path.split('/');
  return hidden.has('') || parts.some((_part, index) => hidden.has(parts.slice(0, index + 1).join('/')));
}

/**
 * The texts by their paths, as a container would see them. Layers are read from the top.
 * With `stopAtStatus`, those below dpkg's status file are not read at all.
 */
export async function readSystemFiles(
  store: ReadableStore,
  { manifest, config }: PlatformImage,
  stopAtStatus: boolean,
  context: Context,
): Promise<Map<string, string>> {
  const files = new Map<string, string>();
  const hidden = new Set<string>();
  let bytes = 0;
  for (const [position, blob] of [...manifest.body.layers.entries()].reverse()) {
    const layer = {
      store,
      blob,
      position,
      diffId: config.rootfs.diff_ids[position] ?? blob.digest,
      checkDiffId: false,
    };
    const hides = new Set<string>();
    for await (const { header, body } of readLayers([layer], context)) {
      const path = plainPath(header.path);
      const hiding = hiddenBy(path, header.type);
      if (hiding !== undefined && (isWanted(hiding) || mayCoverWanted(hiding))) hides.add(hiding);
      if (!isWanted(path) || WHITEOUT.test(path) || isHidden(path, hidden)) continue;
      if (header.type === 'file') {
        bytes += header.size + path.length;
        if (bytes > MAX_BYTES) throw invalid('TOO_LARGE', `dpkg's database is past the limit of ${MAX_BYTES} bytes`);
        files.set(path, (await collect(body, MAX_BYTES, path)).toString());
      } else if (DATABASE_FILE.test(path) && header.type !== 'directory') {
        throw unavailable('NO_DATABASE', `/${path} in the image is a ${header.type}, and links are not followed`);
      }
    }
    if (stopAtStatus && files.has(STATUS)) break;
    for (const path of hides) hidden.add(path);
  }
  return files;
}
