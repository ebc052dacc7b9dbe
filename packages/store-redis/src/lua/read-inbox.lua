-- Reads a page of a job's inbox.
--
-- Arguments  jobId, afterSeq, limit
-- Result     (seq, kind, payload or runId, nodeName) for each item

local jobId, afterSeq, limit = nextText(), nextNumber(), nextNumber()
local key, rows = findDataKey(jobId, 'inbox'), {}
if not key or limit == 0 then return finish(rows) end
for _, item in ipairs(call('XRANGE', key, digits(afterSeq + 1), '+', 'COUNT', limit)) do
  local fields = item[2]
  push(rows, item[1]:match('^%d+'), fields[2], fields[4], fields[6])
end
return finish(rows)
