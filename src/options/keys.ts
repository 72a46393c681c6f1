import { filledText, flag, oneOf, required, type Shape, text } from '../io/options.ts';
import type { GenerateKeyOptions } from '../trust/sign/keys/generate.ts';
import type { SigningOptions, TokenOptions } from '../trust/sign/session/options.ts';
import { functionOptions } from './context.ts';

const token: Shape<TokenOptions> = { sk: flag, token: text, module: text };

export const signing: Shape<SigningOptions> = {
  ...token,
  key: filledText,
  identityToken: text,
  fulcioUrl: filledText,
  tlog: flag,
  rekorUrl: filledText,
  timestampUrl: filledText,
  trustedRoot: filledText,
  yes: flag,
  format: oneOf('classic', 'bundle'),
};

export const generateKey = functionOptions<GenerateKeyOptions>({ output: required(text), password: text });

/** The options that name a signer serve for looking at its key, too. */
export const getPublicKey = functionOptions(signing);

export const listKeys = functionOptions(token);
