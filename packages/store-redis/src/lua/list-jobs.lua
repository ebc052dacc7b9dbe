-- Describes a page of jobs, newest first.
--
-- Arguments  status?, ended?, beforeNumber, limit
-- Result     { rows of `describeJob`, the number? of the last of them if more follow }
-- @include job-lists

local status, ended, beforeNumber, limit = nextOptional(nextText), nextOptional(nextText), nextText(), nextNumber()

local found = {}
for flag, isEnded in pairs({ ['0'] = false, ['1'] = true }) do
  if not ended or ended == flag then
    local page = call('ZRANGE', listKey(isEnded, status), '(' .. beforeNumber, '-inf',
      'BYSCORE', 'REV', 'LIMIT', 0, limit + 1, 'WITHSCORES')
    for index = 1, #page, 2 do push(found, { id = page[index], number = tonumber(page[index + 1]) }) end
  end
end
table.sort(found, function(left, right) return left.number > right.number end)

local rows = {}
for index = 1, math.min(limit, #found) do describeJob(rows, found[index].id) end
return finish({ rows, limit > 0 and #found > limit and digits(found[limit].number) })
