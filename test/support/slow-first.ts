import { BaseSequencer, type TestSpecification } from 'vitest/node';

const slow = /test\/(soak|interleaving|oracle|scaffold|sandbox\/differential)\//;

/**
 * With no earlier timings, as in CI, Vitest starts the largest files first. Our slowest are short,
 * so they would come last and leave the other workers idle.
 */
export class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const sorted = await super.sort(files);
    const isSlow = ({ moduleId }: TestSpecification) => slow.test(moduleId);
    return [...sorted.filter(isSlow), ...sorted.filter((file) => !isSlow(file))];
  }
}
