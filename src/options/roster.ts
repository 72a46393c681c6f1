import { callback, filledText, flag, required, type Shape, text } from '../io/options.ts';
import type { KeyOptions } from '../trust/sign/keys/open-key.ts';
import type { PublishRosterOptions } from '../trust/sign/roster/publish.ts';
import type { RefreshRosterOptions } from '../trust/sign/roster/refresh.ts';
import type { ShowRosterOptions } from '../trust/sign/roster/show.ts';
import type { SignRosterOptions } from '../trust/sign/roster/sign.ts';
import { functionOptions } from './context.ts';

const key: Shape<KeyOptions> = { key: filledText, sk: flag, token: text, module: text };
const pin: Shape<ShowRosterOptions> = { dir: text, image: text, name: text, config: text, roster: filledText };

export const signRoster = functionOptions<SignRosterOptions>({
  ...key,
  dir: required(text),
  renew: flag,
  yes: flag,
  onChanges: callback,
});

export const publishRoster = functionOptions<PublishRosterOptions>({
  dir: required(text),
  image: text,
  config: text,
  replace: flag,
});

export const refreshRoster = functionOptions<RefreshRosterOptions>({ ...pin, ...key });

export const showRoster = functionOptions(pin);
