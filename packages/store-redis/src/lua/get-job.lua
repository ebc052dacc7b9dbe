-- Describes one job.
--
-- Arguments  jobId
-- Result     The row of `describeJob`, or {}
-- @include job-lists

return finish(describeJob({}, nextText()))
