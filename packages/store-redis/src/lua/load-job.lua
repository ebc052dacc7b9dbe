-- Reads all that an owner needs, at one instant.
--
-- Arguments  jobId
-- Result     { lastCommitId, entries (key, value), texts (name, text) }, or {}

local jobNumber, lastCommitId = unpack(call('HMGET', jobKey(nextText()), 'number', 'commit'))
if not jobNumber then return finish({}) end
local texts = {}
for _, name in ipairs(call('SMEMBERS', dataKey(jobNumber, 'texts'))) do
  push(texts, name, call('GET', dataKey(jobNumber, 'text:' .. name)))
end
return finish({ lastCommitId, call('HGETALL', dataKey(jobNumber, 'entries')), texts })
