-- Lists a member's claims, and then the runs that wait in its own lane. Those of deleted jobs are left out.
--
-- Arguments  nodeId
-- Result     (runId, jobId, isClaimed) for each
-- @include runs

local nodeId, rows = nextText(), {}
if not member(nodeId) then return finish(rows) end
for _, part in ipairs({ 'claims', 'aimed' }) do
  for _, runId in ipairs(loadRuns(call('ZRANGE', nodeKey(part, nodeId), 0, -1))) do
    local run = runById[runId]
    if jobOfRun(run) then push(rows, runId, run.jobId, run.nodeId and 1 or 0) end
  end
end
return finish(rows)
