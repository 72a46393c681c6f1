import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createSecureContext } from 'node:tls';
import type { Config } from '../config/server-config.ts';
import { invalid, messageOf } from '../errors.ts';

const [CHAIN, KEY] = ['fullchain.pem', 'privkey.pem'];

/** The folder with the certificate, if there is one. Without a setting, the places that rinse's users know. */
export const findCertificates = ({ certs, data }: Config) =>
  certs ?? [data, '/etc/certs'].find((folder) => [CHAIN, KEY].every((name) => existsSync(join(folder, name))));

export async function readCertificates(folder: string): Promise<{ cert: Buffer; key: Buffer }> {
  try {
    const pair = { cert: await readFile(join(folder, CHAIN)), key: await readFile(join(folder, KEY)) };
    createSecureContext(pair);
    return pair;
  } catch (error) {
    throw invalid('BAD_CERTIFICATE', `${folder} has no usable ${CHAIN} and ${KEY}: ${messageOf(error)}`);
  }
}
