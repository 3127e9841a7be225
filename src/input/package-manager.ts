import { dependsOn, hasFile, lockFiles, type Package } from './packages.js';

export type PackageManager = 'npm' | 'pnpm' | 'yarn' | 'bun';

const managers: readonly PackageManager[] = ['pnpm', 'yarn', 'bun', 'npm'];

const filesOf: Record<PackageManager, string[]> = {
  ...lockFiles,
  pnpm: [...lockFiles.pnpm, 'pnpm-workspace.yaml'],
};

/**
 * The one that package.json names, or else the one whose lock file is there. Where the files leave
 * a choice, it is the one that started this process.
 */
export function packageManagerOf(packages: readonly Package[]): PackageManager {
  const named = managers.find((name) => declaredManager(packages).startsWith(`${name}@`));
  if (named) return named;
  const withFiles = managers.filter((name) => hasFile(packages, ...filesOf[name]));
  const candidates = withFiles.length > 0 ? withFiles : managers;
  const agent = process.env.npm_config_user_agent ?? '';
  return candidates.find((name) => agent.startsWith(`${name}/`)) ?? withFiles[0] ?? 'npm';
}

/** The command that starts a program of the dependency `from`, which is installed locally. */
export function programCommand(
  packages: readonly Package[],
  program: string,
  from: string = program,
): string {
  switch (packageManagerOf(packages)) {
    case 'npm':
      return `npx ${program}`;
    case 'pnpm':
      return `pnpm exec ${program}`;
    case 'bun':
      return `bunx ${program}`;
    case 'yarn': {
      // Since version 2, Yarn finds the programs of the workspace's root only when it is told to.
      const isRootsOnly = dependsOn(packages, from) && !dependsOn(packages.slice(0, 1), from);
      if (isRootsOnly && isModernYarn(packages)) return `yarn run --top-level ${program}`;
      return `yarn ${program}`;
    }
  }
}

/** The command that starts Node.js so that it finds the project's dependencies. */
export function nodeCommand(packages: readonly Package[]): string {
  return hasFile(packages, '.pnp.cjs') ? 'yarn node' : 'node';
}

/** The command that adds a development dependency to the first of the packages. */
export function addCommand(packages: readonly Package[], dependency: string): string {
  const own = packages.slice(0, 1);
  // At a workspace's root, pnpm and Yarn 1 refuse to add a dependency unless a flag insists.
  switch (packageManagerOf(packages)) {
    case 'npm':
      return `npm install --save-dev ${dependency}`;
    case 'pnpm':
      if (hasFile(own, 'pnpm-workspace.yaml')) return `pnpm add --save-dev -w ${dependency}`;
      return `pnpm add --save-dev ${dependency}`;
    case 'bun':
      return `bun add --dev ${dependency}`;
    case 'yarn': {
      const mustInsist = own[0]?.manifest.workspaces && !isModernYarn(packages);
      if (mustInsist) return `yarn add --dev -W ${dependency}`;
      return `yarn add --dev ${dependency}`;
    }
  }
}

function declaredManager(packages: readonly Package[]): string {
  return String(packages.map(({ manifest }) => manifest.packageManager).find(Boolean) ?? '');
}

function isModernYarn(packages: readonly Package[]): boolean {
  const isDeclared = /^yarn@(?!1\.)/.test(declaredManager(packages));
  return isDeclared || hasFile(packages, '.yarnrc.yml', '.pnp.cjs');
}
