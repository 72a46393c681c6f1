import { readdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { type Context, envOf, expandHome } from '../../../io/context.ts';
import { invalid } from '../../../io/errors.ts';
import { statIfExists, unlessMissing } from '../../../io/files.ts';
import type { TokenUri } from './pkcs11-uri.ts';

const LIBRARY_FOLDERS = ['/usr/local/lib', '/opt/homebrew/lib', '/usr/lib64', '/usr/lib'];

async function installedModule(name: string): Promise<string | undefined> {
  const multiarch = ((await unlessMissing(readdir('/usr/lib'))) ?? []).filter((folder) => folder.includes('-linux-'));
  const folders = [...LIBRARY_FOLDERS, ...multiarch.map((folder) => join('/usr/lib', folder))];
  const files = /^\w[\w.-]*$/.test(name) ? [`${name}.so`, `lib${name}.so`, `lib${name}.dylib`] : [];
  for (const folder of folders.flatMap((parent) => ['', 'pkcs11', 'softhsm'].map((child) => join(parent, child)))) {
    for (const file of files) if (await statIfExists(join(folder, file))) return join(folder, file);
  }
  return undefined;
}

async function moduleNamed(name: string): Promise<string> {
  const path = await installedModule(name);
  if (path) return path;
  throw invalid('FILE_NOT_FOUND', `no PKCS #11 module "${name}" is installed`, { hint: 'Give its module-path.' });
}

/** The path of the PKCS #11 library to load, or undefined for OpenSC's own. */
export async function findModule(uri: TokenUri, given: string | undefined, context: Context) {
  const env = envOf(context);
  const named = uri['module-path'] ?? given ?? (uri['module-name'] && (await moduleNamed(uri['module-name'])));
  const path = expandHome(named || env.SANDSEAL_PKCS11_MODULE || env.COSIGN_PKCS11_MODULE_PATH || '', context);
  if (!path) return undefined;
  if ((await statIfExists(path))?.isFile()) return resolve(path);
  throw invalid('FILE_NOT_FOUND', `the PKCS #11 module ${path} does not exist`, { hint: 'Check the path.' });
}

/**
 * When no library is named, Yubico's is the fallback. OpenSC hides a PIV key that has no certificate, and
 * `cosign piv-tool` makes its keys without one.
 */
export async function findModules(uri: TokenUri, given: string | undefined, context: Context) {
  const module = await findModule(uri, given, context);
  return { module, fallback: module ? undefined : await installedModule('ykcs11') };
}
