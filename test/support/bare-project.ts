import { project } from './project.js';

/** A project that has the given files, and nothing of datamig's yet. An object is saved as JSON. */
export function bareProject(files: Record<string, string | Buffer | object>) {
  const made = project(undefined);
  made.remove('data-migrations');
  for (const [path, content] of Object.entries(files)) {
    if (typeof content === 'string' || Buffer.isBuffer(content)) made.write(path, content);
    else made.write(path, JSON.stringify(content));
  }
  return made;
}
