// Talks to tokens through OpenSC's pkcs11-tool, so that no vendor's library is loaded into this process.
import { createPublicKey, type KeyObject, X509Certificate } from 'node:crypto';
import type { Context } from '../../../io/context.ts';
import { invalid, messageOf, unavailable } from '../../../io/errors.ts';
import { findProgram, type ProgramOptions, runProgram } from '../../../io/subprocess.ts';

const CURVES: Record<string, string> = {
  '06082a8648ce3d030107': 'P-256',
  '06052b81040022': 'P-384',
  '06052b81040023': 'P-521',
};

export interface Token {
  /** Absent for OpenSC's own. */
  module?: string;
  'slot-id': string;
  'slot-description': string;
  token: string;
  serial: string;
  manufacturer: string;
  model: string;
  flags: string;
}

/** A public key or a certificate: what a token shows without a PIN. */
export interface TokenObject {
  heading: string;
  id: string;
  label: string;
  point?: string;
  curve?: string;
}

export async function runTool(module: string | undefined, args: string[], options: ProgramOptions, context: Context) {
  const program = findProgram('pkcs11-tool', context);
  if (!program) {
    throw unavailable('PROGRAM_NOT_FOUND', 'hardware keys need pkcs11-tool, which is not on PATH', {
      hint: 'Install OpenSC (the package opensc).',
    });
  }
  return runProgram(program, [...(module ? ['--module', module] : []), ...args], options, context);
}

export const nameOf = ({ token, serial }: Token) => `"${token}" (serial ${serial})`;

export function toolFailure(what: string, stderr: string, hint?: string) {
  const said = stderr
    .replace(/^(Aborting|Using) .*|^Aborting\./gm, '')
    .replace(/\s+/g, ' ')
    .trim()
    .slice(0, 300);
  return unavailable('TOKEN_FAILED', `cannot ${what}: ${said || 'pkcs11-tool failed'}`, {
    hint: hint ?? 'Check that the token is plugged in, and that no other program, such as gpg, holds it.',
  });
}

/** The tool prints a heading for each thing, then its fields, indented. */
function sectionsOf(listing: string) {
  return listing.split(/\n(?=\S)/).map((section) => {
    const [heading = '', ...lines] = section.split('\n');
    const pairs = lines.map((line) => [line.split(':', 1)[0]?.trim(), line.slice(line.indexOf(':') + 1).trim()]);
    return { heading, field: (name: string) => pairs.find(([key]) => key === name)?.[1] };
  });
}

export function parseTokens(listing: string): Token[] {
  return sectionsOf(listing).flatMap(({ heading, field }) => {
    const [, slot, description = ''] = /^Slot \d+ \((0x[0-9a-f]+)\): ?(.*)/.exec(heading) ?? [];
    const token = field('token label');
    if (!slot || token === undefined) return [];
    return {
      'slot-id': BigInt(slot).toString(),
      'slot-description': description.trim(),
      token,
      serial: field('serial num') ?? '',
      manufacturer: field('token manufacturer') ?? '',
      model: field('token model') ?? '',
      flags: field('token flags') ?? '',
    };
  });
}

export function parseObjects(listing: string): TokenObject[] {
  const objects = sectionsOf(listing).flatMap(({ heading, field }) => {
    if (!/^(Public Key|Certificate) Object/.test(heading)) return [];
    // Newer versions print a small id as `2 (0x02)`, and others with colons.
    const printed = field('ID') ?? '';
    const id = /\(0x([0-9a-f]+)\)/.exec(printed)?.[1] ?? printed.replaceAll(':', '');
    const curve = CURVES[field('EC_PARAMS')?.split(' ')[0]?.replaceAll(':', '') ?? ''];
    return { heading, id, label: field('label') ?? '', point: field('EC_POINT')?.replaceAll(':', ''), curve };
  });
  const keys = objects.filter(({ heading }) => heading.startsWith('Public'));
  return objects.filter((object) => keys.includes(object) || !keys.some(({ id }) => id === object.id));
}

export async function listTokens(module: string | undefined, context: Context): Promise<Token[]> {
  const { status, stdout, stderr } = await runTool(module, ['--list-token-slots'], {}, context);
  if (status !== 0 && !/No slots?\b/.test(stderr)) throw toolFailure(`load ${module ?? "OpenSC's module"}`, stderr);
  return parseTokens(stdout.toString()).map((token) => ({ ...token, module }));
}

async function readFrom(token: Token, args: string[], context: Context): Promise<Buffer> {
  const { status, stdout, stderr } = await runTool(token.module, ['--slot', token['slot-id'], ...args], {}, context);
  if (status !== 0) throw toolFailure(`read the token "${token.token}"`, stderr);
  return stdout;
}

export async function listObjects(token: Token, context: Context): Promise<TokenObject[]> {
  return parseObjects((await readFrom(token, ['--list-objects'], context)).toString());
}

export const selectorOf = ({ id, label }: TokenObject) => (id ? ['--id', id] : ['--label', label]);

/** Built from the listing, because OpenSC 0.23 fails to export keys on some curves. */
function keyFromPoint(point: string, crv: string): KeyObject {
  const size = Math.ceil(Number(crv.slice(2)) / 8);
  const bytes = Buffer.from(point, 'hex').subarray(-2 * size);
  const [x, y] = [bytes.subarray(0, size), bytes.subarray(size)].map((half) => half.toString('base64url'));
  return createPublicKey({ key: { kty: 'EC', crv, x, y }, format: 'jwk' });
}

export async function readObjectKey(token: Token, object: TokenObject, context: Context): Promise<KeyObject> {
  const { point, curve, heading } = object;
  const type = heading.startsWith('Certificate') ? 'cert' : 'pubkey';
  const args = ['--read-object', '--type', type, ...selectorOf(object)];
  const bytes = point && curve ? Buffer.alloc(0) : await readFrom(token, args, context);
  try {
    if (point && curve) return keyFromPoint(point, curve);
    if (type === 'cert') return new X509Certificate(bytes).publicKey;
    return createPublicKey(bytes.includes('-----BEGIN') ? bytes : { key: bytes, format: 'der', type: 'spki' });
  } catch (cause) {
    throw invalid('BAD_KEY', `cannot read the key "${object.label}" of "${token.token}": ${messageOf(cause)}`, {
      cause,
    });
  }
}
