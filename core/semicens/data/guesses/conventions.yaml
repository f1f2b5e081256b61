# What `semicens init` knows of the ways in which censored data are published. CONTRIBUTING.md lists the keys.
# A column's pattern must match its whole name, in small letters and without spaces or punctuation.
# The first entry that fits is used.

# Words of a column's name. They break ties between columns whose cells are alike.
words:
  result: 'y|response|outcome|results?|rslt|value|va|\w*conc\w*|dv|aval|measurement|income|wages?|salary'
  time: '\w*time|dur(at(ion)?)?|stop|surv(ival)?|days?|weeks?|months?|hours|cycles'
  unlikely: 'lat|latitude|lon|long|lng|longitude|easting|northing|utm\w*|\w*coord\w*|age|year|yr|date|zip|fips|huc\d*|n|num|number|counts?|households?|hh\w*|persons|population|freq|frequency|wt\w*|weights?|code|cd'
  flag: '\w*status|(fu|p|v)?stat|event|(?!census|licen)\w*cens(or(ed|ing)?)?|\w*cen|cnsr|\w*remarks?|rmk|\w*flag|qual|qualifiers?|q|sign|prefix|delta|dead|died|death|detect|detected|nd|bdl|bl?ql?'
  limit: 'limit|\w*lim|l?lo[dqr]|m?dl|m?rl|pql|\w*[lu]loq'
  assay: '\w*lo[dqr]|m?[dr]l|pql|detection|quanti\w+|reporting'
  upper: '\w*uloq|upper'
  filler: 'code|cd|ind|indicator|is|of|lab|below|non|not|detection|reporting|method|[munp]g|[mkd]?[lg]'
  identifier: 'id|u?subjid|subject|patient|sample|row|rownames|index|no|nr|seqn'
  year: 'yr|year'
  missing: 'refus|applicable|know|answer|missing|declin|not (done|analy|sampl|test|meas|report)|^(dk|iap|ns|lost)$'
ends: [[lower, upper], [left, right], [low, high], [min, max], [minimum, maximum], [from, to], [earliest, latest],
       [lo, hi], [l, u], [l, r], [lb, ub], [ll, ul]]

flags:
  - called: '^below$|\b(below|under) ?(l?lo[dqr]|m?[dr]l|limit|detect|quant)|\b(non?|not|un) ?(detect|quantif)|\b(nd|bdl|bl?l?o?ql?|blod|blqf[ln])\b'
    left: &yes [1, "true", "y", "yes"]
    exact: &no [0, "false", "n", "no", ""]
  - {called: '\bdet(ect(ed|ion|s)?)?\b(?! (limit|level))', exact: *yes, left: [0, "false", "n", "no"]}
  - {called: '^(is |has )?fail(ed|ures?)?( flag| ind\w*)?$', exact: *yes, right: [0, "false", "n", "no"], lifetimes: true}
  - {called: '^(is )?suspen(ded|sions?)( flag| ind\w*)?$|\bright cens', right: *yes, exact: *no, lifetimes: true}
  - exact: [f, fail, failed, failure, event]
    right: [s, c, susp, suspended, suspension, censored, right censored, survived, running]
    lifetimes: true
  - {exact: [exact], left: [left], right: [right], interval: [interval], needs: [exact, interval]}
  # A laboratory's letters mean this only in a column that holds nothing else, or is named like a qualifier.
  - &letters
    left: [u, uj, "<", "<=", "=<", "≤", nd, n.d., bdl, blq, bql, <lod, <loq, <dl, <rl, <mdl, non-detect, nondetect, not detected]
    right: [">", ">=", "=>", "≥", alq, ">uloq"]
    exact: ["", "=", "==", e, j, detect, detected]
  - {<<: *letters, called: 'qual|remark|rmk|flag|sign|prefix|modifier', open: true}
  - {left: ["<", "<=", "=<", "≤"], right: [">", ">=", "=>", "≥"], exact: ["", "=", "=="], open: true}

layouts:
  - name: a Water Quality Portal or USGS Samples export
    source: WQX's domains ResultDetectionCondition and MeasureQualifierCode (2023), and an export in each profile
    needs: [flag]
    columns:
      value: resultmeasurevalue|resultmeasure
      flag: resultdetectionconditiontext|resultresultdetectioncondition
      qualifier: (result)?measurequalifiercode
      limit: detectionquantitationlimitmeasuremeasurevalue|detectionlimitmeasurea
      unit: resultmeasuremeasureunitcode|resultmeasureunit
      limit_unit: detectionquantitationlimitmeasuremeasureunitcode|detectionlimitmeasureunita
    codes:
      exact: ["", exact]
      left: [left, Not Detected, Not Detected at Detection Limit, Not Detected at Reporting Limit, Not Present,
             Below Daily Detection Limit, Below Detection Limit, Below Long-term Blank-basd Dt Limit,
             Below Method Detection Limit, Below Reporting Limit, Below Sample-specific Detect Limit,
             Below System Detection Limit, Between Inst Detect and Quant Limit, Detected Not Quantified,
             Present Below Quantification Limit, "*Non-detect", "*Present <QL"]
      right: [right, Present Above Quantification Limit, Above Operating Range, "*Present >QL"]
      missing: [Not Reported, Unable to Measure]
    measured: [Between Inst Detect and Quant Limit]
    qualifiers: {left: '\b(U|UJ|CUG|K|KK|DL|IDL|LT|BQL|BRL|RNON)\b', right: '\b(GT|LL)\b'}
    drop:
      activitytypecode: quality control.*
      resultstatusidentifier|resultmeasurestatusidentifier: rejected
      (result)?measurequalifiercode: (.*;)?R(;.*)?
    split: [characteristicname|resultcharacteristic, activitymedianame|activitymedia,
            resultsamplefractiontext|resultsamplefraction, 'methodspeci(fic)?ationname|resultmethodspeciation']
    covariates: activitystartdate|(monitoring)?locationidentifier|(activity)?hydrologic(event|condition)
    log: true

  - &rdb
    name: a USGS RDB file, with a row for each result
    source: the list of remark codes at the head of a water-quality export of the National Water Information System
    needs: [flag]
    columns: {value: resultva, flag: remarkcd, limit: rptlevva}
    codes: {left: ["<", U], right: [">"], exact: ["", E, A, S]}
    split: [parmcd, mediumcd]
    covariates: sampledt|siteno
    codes_in: siteno
    log: true
  - <<: *rdb
    name: a USGS RDB file, with a column for each parameter
    needs: []
    columns: {value: 'p(?P<stem>\d{5})', flag: 'r{stem}'}
    split: [mediumcd]

  - name: an NHANES laboratory file
    source: the variables and comment codes of the urinary arsenic files, and the weights of 2021-2023, as users list them
    needs: [flag]
    columns:
      value: '(?P<kind>lb|ur|ss)[xd]?(?P<stem>\w+?)(si)?'
      flag: '{kind}d?{stem}lc?'
      weight: 'wt(s\w*|f\w*)(2yr|4yr|prp) wtph2yr wtmec(2yr|4yr|prp)'
      strata: sdmvstra
      psu: sdmvpsu
    next_flag: '(lb|ur|ss)d\w+lc?'
    # Some converters of SAS transport files write 0 as 16 to the power -65.
    codes: {exact: [0, "5.397605346934028e-79"], left: [1], right: [2]}
    fill: 0.7071067811865476
    covariates: riagendr|ridageyr|ridreth[13]|indfmpir
    codes_in: riagendr|ridreth[13]
    log: true

  - name: a NONMEM data set
    source: NONMEM's help on DV and MDV; rxode2's page on data sets, for CENS and LIMIT; pharmaverseadam's ADPPK
    only_with: 'mdv|evid|amt|cens|bl?l?o?q|bql'
    columns: {value: dv, flag: 'cens|bl?l?o?q|bql|blqf[ln]', limit: 'a?l?loq', subject: id|usubjid}
    codes: {exact: [0, "", "N"], left: [1, "Y"], right: [-1]}
    drop: {c: c, evid: '[1-9]\d*', amt: '(?!0$).+', mdv: '10[01]'}
    drop_unflagged: {mdv: "1"}
    split: [dvid|ytype, cmt]
    never: 'c|evid|mdv|amt|rate|dur|addl|ii|ss|cmt|l(n|og)?dv|odv|dvl|aval|i?pred|[ci]?w?res|uloq|row|num|line|\w*seq'
    log: true
    bounds:
      column: limit
      lower: 'where({flag} == 1, where(missing({other}), -inf, {other}), {value})'
      upper: 'where({flag} == -1, where(missing({other}), inf, {other}), {value})'

  - name: a CDISC ADaM time-to-event data set
    source: pharmaverseadam's ADTTE
    needs: [flag]
    columns: {value: aval, flag: cnsr, subject: usubjid}
    codes: {exact: [0], right: [1, 2, 3, 4, 5, 6, 7, 8, 9]}
    split: [paramcd param]
    covariates: trt(01)?p|arm|age|sex
    ask: {'(itt|fas|saf|pprot|anl\d\d)fl': 'Which population is meant? To keep one, add {} == "Y" to `filter`.'}
    log: true
    family: weibull

  - name: a CDISC ADaM data set of measurements
    source: pharmaverseadam's ADPC and ADIS
    needs: [subject]
    columns: {value: aval, limit: 'alloq (pc|lb|is)?lloq', unit: avalu, subject: usubjid}
    ask: {dtype: 'Should the rows that were imputed or copied stay? Leave copies out by {} in `filter`, but keep non-detects.'}
    split: [paramcd param, (pc|lb|is)spec]
    covariates: trt(01)?p|age|sex|avisit|a[fr]rlt

  - name: a CDISC SDTM data set of findings
    source: pharmaversesdtm's PC and IS
    columns: {value: '(?P<domain>\w\w)stres[cn]', limit: '{domain}lloq', unit: '{domain}stresu', subject: usubjid}
    split: ['\w\wtestcd', '\w\wspec']
    covariates: 'visit|\w\wtptnum'

  - name: a table of minimum inhibitory concentrations
    source: an export of NCBI's browser of antibiotic susceptibility tests
    columns: {value: 'mic(value|result|[mu]g[ml]+)?|measurement(value)?'}
    only_with: 'mic(value|result|[mu]g[ml]+)?|antibiotic|antimicrobial'
    split: [antibiotic|antimicrobial|drug, laboratorytypingmethod]
    never: '(resistance|resistant)?phenotype|sir|interpretation|diskdiffusion.*'
    step: dilution
    log: true

  - name: a table of qPCR cycles
    source: an export of a QuantStudio 3, for the columns; the words beside Undetermined are unchecked
    columns: {value: 'c[tqp](value|mean)?'}
    only_with: 'c[tq](value|mean)?'
    above: [Undetermined, Undet., No Ct, No Cq, ND, Not Detected, Neg, Negative]
    drop: {omit: "true"}
    split: ['target(name)?|gene|detector']
    never: 'c[tq].+|quantity.*|.*threshold|.*baseline.*|well.*|ampstatus'

  - name: a table of failures and suspensions
    source: custom in life data analysis; not checked against a program's export
    needs: [flag]
    columns:
      value: '\w*time\w*|\w*(hours|hrs|days|weeks|months|cycles|miles)|mileage|km|distance|life'
      count: &count numberinstate|n|counts?|qty|quantity|freq|frequency|(n|no|num|number)?(of)?units
    lifetimes: true
    log: true
    family: weibull
    bounds:
      column: 'last(inspected|inspection)(h|hrs?|hours)?'
      lower: 'where({exact} and not missing({other}), {other}, {value})'
      upper: 'where({exact}, {value}, inf)'

otherwise:
  columns: {count: *count}
  split: ['(analyte|parameter|param|characteristic|chemical|compound|constituent|determinand)(name|code|cd)?']
  ask:
    count|qty|freq|frequency: Does {} count the units in each row? Then name it in `weights`, with the kind frequency.
    '(n|no|num|number)?fail(ed|ures?)?': >-
      Does {} count failures? Then each count needs a row of its own, with `weights` of the kind frequency, and
      the times between which those units failed as `lower` and `upper`.
