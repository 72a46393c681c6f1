export const CI_SERVICES = ['github', 'gitlab', 'none'] as const;

export type CiService = (typeof CI_SERVICES)[number];

export interface InitOptions {
  /** The project's folder, which is made if need be. Default: the current one. */
  dir?: string | undefined;
  /** The image's repository, as `HOST/PATH`. */
  name: string;
  /** Debian packages. Default: busybox. */
  packages?: string[] | undefined;
  /** Default: linux/amd64 and linux/arm64. */
  platforms?: string[] | undefined;
  /** Whose workflows to write. Default: `github`. */
  ci?: CiService | undefined;
  /** The source repository that provenance must name. Default: the git remote `origin`, else a guess from `name`. */
  repository?: string | undefined;
  /** The branch that releases come from. Default: that of the checkout in `dir`, else `main`. */
  branch?: string | undefined;
  /** Where CI gets sandseal: `git+URL#COMMIT`, or `URL#sha256=HEX` for a tarball. Default: a copy of this one. */
  installFrom?: string | undefined;
  /** False keeps releases out of the public transparency log. Default: true. */
  tlog?: boolean | undefined;
}

export interface InitResult {
  dir: string;
  name: string;
  /** What was written, relative to `dir`. */
  files: string[];
  /** `README.md`, or another name where the project has its own. */
  readme: string;
  /** The shell commands to run next. */
  next: string[];
}
