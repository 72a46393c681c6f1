import { mkdir, open, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { type Context, envOf, expandHome, warn } from '../../../io/context.ts';
import type { Digest } from '../../../io/digest.ts';
import { hasCode, invalid } from '../../../io/errors.ts';
import { explainDenial, lstatIfExists } from '../../../io/files.ts';
import { isStandardStream } from '../../../io/standard-streams.ts';
import { sealKey } from './cosign-key.ts';
import { newPrivateKey, signerOf } from './signer.ts';

export interface GenerateKeyOptions {
  /** The path without its ending: `PREFIX.key` and `PREFIX.pub` are written. */
  output: string;
  /** Default: `COSIGN_PASSWORD`, else asked for. */
  password?: string;
}

export interface GeneratedKey {
  /** The path of the encrypted private key. */
  privateKey: string;
  /** The path of the public key. */
  publicKey: string;
  id: Digest;
}

async function newPassword(context: Context): Promise<string> {
  const given = envOf(context).COSIGN_PASSWORD;
  if (given !== undefined) return given;
  if (!context.askSecret) {
    throw invalid('PASSWORD_NEEDED', 'a new key needs a password, and there is no terminal to ask on', {
      hint: 'Set COSIGN_PASSWORD. It may be empty.',
    });
  }
  const password = await context.askSecret('Password for the new key');
  if (password === (await context.askSecret('The same password again'))) return password;
  throw invalid('WRONG_PASSWORD', 'the two passwords differ', { hint: 'Run it again.' });
}

const alreadyExists = (path: string) =>
  invalid('KEY_EXISTS', `${path} already exists, and a key is never overwritten`, { hint: 'Choose another --output.' });

/** Creates all of the files or none. A rename would replace a key that appeared in the meantime; `wx` cannot. */
async function createFiles(files: { path: string; text: string; mode: number }[]): Promise<void> {
  const created: string[] = [];
  try {
    for (const { path, text, mode } of files) {
      await mkdir(dirname(path), { recursive: true }).catch(explainDenial(path));
      const file = await open(path, 'wx', mode).catch((error) => {
        if (hasCode(error, 'EEXIST')) throw alreadyExists(path);
        return explainDenial(path)(error);
      });
      created.push(path);
      await file
        .writeFile(text)
        .then(() => file.sync())
        .finally(() => file.close());
    }
  } catch (error) {
    await Promise.all(created.map((path) => rm(path)));
    throw error;
  }
}

/** Writes an ECDSA P-256 key pair in cosign's format. */
export async function generateKey(options: GenerateKeyOptions, context: Context = {}): Promise<GeneratedKey> {
  if (/(^|[/\\])$/.test(options.output)) {
    throw invalid('BAD_PATH', `"${options.output}" is not a file name`, { hint: 'Use one such as keys/release.' });
  }
  if (isStandardStream(options.output)) {
    throw invalid('BAD_PATH', 'a key pair is two files, so it cannot go to standard output', {
      hint: 'Name a prefix, such as keys/release.',
    });
  }
  const prefix = expandHome(options.output, context);
  const paths = { privateKey: `${prefix}.key`, publicKey: `${prefix}.pub` };
  for (const path of Object.values(paths)) if (lstatIfExists(path)) throw alreadyExists(path);
  const password = options.password ?? (await newPassword(context));
  const privateKey = newPrivateKey();
  const { id, pem } = signerOf(privateKey, paths.publicKey).publicKey;
  const sealed = await sealKey(privateKey.export({ type: 'pkcs8', format: 'der' }), password);
  await createFiles([
    { path: paths.privateKey, text: sealed, mode: 0o600 },
    { path: paths.publicKey, text: pem, mode: 0o644 },
  ]);
  if (!password) warn(context, `${paths.privateKey} has an empty password: whoever reads it can sign`);
  return { ...paths, id };
}
