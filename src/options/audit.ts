import type { AuditOptions } from '../audit/audit.ts';
import type { FeedOptions } from '../audit/feed-source.ts';
import type { FormatAuditOptions } from '../audit/format.ts';
import type { AuditResult } from '../audit/result.ts';
import { filledText, isPlainObject, oneOf, required, type Shape, suchThat, texts } from '../io/options.ts';
import { functionOptions } from './context.ts';
import { archive } from './lock.ts';

const isFeed = (value: unknown) => value === false || (typeof value === 'string' && value !== '');
const isResult = (value: unknown) =>
  isPlainObject(value) && Array.isArray(value.findings) && isPlainObject(value.basis);

export const feed: Shape<FeedOptions> = { feed: suchThat<string | false>(isFeed, 'a path, a URL or false') };

export const auditImage = functionOptions<AuditOptions>({
  ...archive,
  ...feed,
  target: required(filledText),
  platforms: texts,
  ignore: filledText,
});

export const formatAudit = functionOptions<FormatAuditOptions>({
  result: required(suchThat<AuditResult>(isResult, 'what auditImage gave')),
  format: required(oneOf('text', 'markdown', 'sarif')),
});
