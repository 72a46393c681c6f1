import { type CommandEntry, leaf } from '../command-entry.ts';

const key = [
  leaf('generate', "make a key pair in cosign's format", () => import('../commands/key/generate.ts')),
  leaf('public', 'print the public half of a key', () => import('../commands/key/public.ts')),
  leaf('list', 'list the keys on hardware tokens', () => import('../commands/key/list.ts')),
];

export const commands: CommandEntry[] = [
  { name: 'key', summary: 'make and find signing keys', subcommands: key },
  leaf('sign', 'sign an image and its platforms', () => import('../commands/sign.ts')),
  leaf('publish', 'push signatures made with sign --output, then move latest', () => import('../commands/publish.ts')),
  leaf('verify', "check an image's signatures, or signature folders", () => import('../commands/verify.ts')),
];
