// No code runs before an ES import fails, so the path itself must say what to do if it is missing.
export * from '../dist/datamig-is-not-built--run-npx-datamig-for-help/index.js';
