import type { DiffOptions } from '../diff/options.ts';
import { flag, required, text, texts } from '../io/options.ts';
import type * as operations from '../oci/operations.ts';
import { functionOptions } from './context.ts';

export const copyImage = functionOptions<operations.CopyOptions>({
  source: required(text),
  destination: required(text),
  platform: text,
});

export const getManifest = functionOptions<Parameters<typeof operations.getManifest>[0]>({
  reference: required(text),
  platform: text,
});

export const listTags = functionOptions<Parameters<typeof operations.listTags>[0]>({ repository: required(text) });

export const diffImages = functionOptions<DiffOptions>({
  a: required(text),
  b: required(text),
  semantic: flag,
  ignoreTimestamps: flag,
  ignoreFileTimestamps: flag,
  ignoreImageTimestamps: flag,
  ignoreHistory: flag,
  ignoreFileOrder: flag,
  ignoreFileModeRedundantBits: flag,
  ignoreImageName: flag,
  ignoreTarFormat: flag,
  treatCanonicalPathsEqual: flag,
  platforms: texts,
  ignore: texts,
  flatten: flag,
  readAll: flag,
  reportFile: text,
  reportDir: text,
});
