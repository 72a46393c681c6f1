import type { DeltaOptions } from '../delta/attach.ts';
import { filledTexts, required, text } from '../io/options.ts';
import { functionOptions } from './context.ts';

export const attachDeltas = functionOptions<DeltaOptions>({ reference: required(text), from: required(filledTexts) });
