// What a SLSA statement says about a build, in the same words for both versions.
import { isRecord } from '../../../io/json.ts';
import type { Statement } from '../sigstore/statement.ts';

export const SLSA_TYPES = {
  'v0.2': 'https://slsa.dev/provenance/v0.2',
  v1: 'https://slsa.dev/provenance/v1',
} as const;

export type SlsaVersion = keyof typeof SLSA_TYPES;

export interface SourceClaims {
  /** A URL, such as `https://github.com/acme/app`. */
  repository?: string;
  /** A path in the repository. */
  workflow?: string;
  ref?: string;
  commit?: string;
}

export interface BuildClaims extends SourceClaims {
  builder?: string;
}

export function slsaVersionOf({ predicateType }: Statement): SlsaVersion | undefined {
  return (['v0.2', 'v1'] as const).find((version) => SLSA_TYPES[version] === predicateType);
}

/** The text at a dotted path, if there is any. */
export function textAt(value: unknown, path: string): string | undefined {
  const step = (parent: unknown, key: string) =>
    isRecord(parent) || Array.isArray(parent) ? (parent as Record<string, unknown>)[key] : undefined;
  const found = path.split('.').reduce(step, value);
  return typeof found === 'string' ? found : undefined;
}

function claimsOfV02(predicate: unknown): BuildClaims {
  const source = textAt(predicate, 'invocation.configSource.uri') ?? '';
  const [, repository, ref] = /^git\+([^@]+)@(.+)$/s.exec(source) ?? [];
  return {
    repository,
    workflow: textAt(predicate, 'invocation.configSource.entryPoint'),
    ref,
    commit: textAt(predicate, 'invocation.configSource.digest.sha1'),
    builder: textAt(predicate, 'builder.id'),
  };
}

function claimsOfV1(predicate: unknown): BuildClaims {
  return {
    repository: textAt(predicate, 'buildDefinition.externalParameters.workflow.repository'),
    workflow: textAt(predicate, 'buildDefinition.externalParameters.workflow.path'),
    ref: textAt(predicate, 'buildDefinition.externalParameters.workflow.ref'),
    commit: textAt(predicate, 'buildDefinition.resolvedDependencies.0.digest.gitCommit'),
    builder: textAt(predicate, 'runDetails.builder.id'),
  };
}

/** A claim that the statement lacks is undefined. A statement that is no SLSA provenance has none. */
export function claimsOf(statement: Statement): BuildClaims {
  const version = slsaVersionOf(statement);
  return version ? { 'v0.2': claimsOfV02, v1: claimsOfV1 }[version](statement.predicate) : {};
}
