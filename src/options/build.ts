import type { BuildOptions } from '../build/build.ts';
import type { BuildAllOptions } from '../build/build-all.ts';
import type { DeltaOptions } from '../delta/attach.ts';
import { filledTexts, flag, required, type Shape, text, texts } from '../io/options.ts';
import { functionOptions } from './context.ts';

const build: Shape<BuildAllOptions> = {
  dir: required(text),
  output: required(text),
  platforms: texts,
  noCache: flag,
  twice: flag,
  mirrors: texts,
};

export const buildImage = functionOptions<BuildOptions>({ ...build, lock: text });

export const buildAllImages = functionOptions(build);

export const attachDeltas = functionOptions<DeltaOptions>({ reference: required(text), from: required(filledTexts) });
