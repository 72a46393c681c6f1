import { CI_SERVICES, type InitOptions } from '../init/options.ts';
import { filledText, flag, oneOf, required, text, texts } from '../io/options.ts';
import { functionOptions } from './context.ts';

export const initProject = functionOptions<InitOptions>({
  dir: filledText,
  name: required(text),
  packages: texts,
  platforms: texts,
  ci: oneOf(...CI_SERVICES),
  repository: filledText,
  branch: filledText,
  installFrom: filledText,
  tlog: flag,
});
