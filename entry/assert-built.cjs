// Installed from git, the package has no dist folder unless the package manager has built it. Bun
// does not, nor does any that is told to ignore scripts.
try {
  require('../dist/cjs/package.json');
} catch {
  throw new Error(
    'datamig is not built: it has no dist folder.\n' +
      'If it was installed from git, make a tarball with "npm pack <git URL>", and install that ' +
      'in its place, as in "pnpm add ./datamig-*.tgz" or "bun add ./datamig-*.tgz".\n' +
      'In a clone, run "npm ci".',
  );
}
