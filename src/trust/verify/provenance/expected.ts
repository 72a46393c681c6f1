import { invalid, refused } from '../../../io/errors.ts';
import type { SourceClaims } from './claims.ts';

const NAMES = ['repository', 'workflow', 'ref', 'commit'] as const;

function repositoryUrl(repository: string): string {
  if (repository.includes('://')) return repository;
  return repository.startsWith('github.com/') ? `https://${repository}` : `https://github.com/${repository}`;
}

/** Expands the short forms `acme/app`, `nightly.yml` and `main`. A workflow such as `.gitlab-ci.yml` stays as it is. */
export function expectedClaims(given: SourceClaims): SourceClaims {
  // An unset shell variable must not switch a check off.
  const empty = NAMES.find((name) => given[name] === '');
  if (empty) throw invalid('USAGE', `--${empty} is empty`, { hint: 'Give it a value, or leave it out.' });
  const { repository, workflow, ref, commit } = given;
  return {
    repository: repository && repositoryUrl(repository),
    workflow: workflow && (/^\.|\//.test(workflow) ? workflow : `.github/workflows/${workflow}`),
    ref: ref && (ref.startsWith('refs/') ? ref : `refs/heads/${ref}`),
    commit,
  };
}

/** Refuses `claims` unless they have each value that `wanted` has. `whose` says who wants it. */
export function requireClaims(claims: SourceClaims, wanted: SourceClaims, code: string, whose: string): void {
  const name = NAMES.find((name) => wanted[name] !== undefined && wanted[name] !== claims[name]);
  if (!name) return;
  throw refused(code, `the statement's ${name} is ${claims[name] ?? 'missing'}, but ${whose} is ${wanted[name]}`);
}
