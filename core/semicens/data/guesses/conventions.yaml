# What `semicens init` knows of the ways in which censored data are published. docs/reference/init.md lists the keys.
# A column's pattern must match its whole name, in small letters and without spaces or punctuation.
# The first entry that fits is used.

flags:
  - called: '^below$|\b(below|under) ?(l?lo[dqr]|m?[dr]l|limit|detect|quant)|\b(non?|not|un) ?(detect|quantif)|\b(nd|bdl|bl?l?o?ql?|blod)\b'
    left: &yes [1, "true", "y", "yes"]
    exact: &no [0, "false", "n", "no", ""]
  - called: '\bdet(ect(ed|ion|s)?)?\b(?! (limit|level))'
    exact: *yes
    left: [0, "false", "n", "no"]
  - called: '^(is |has )?fail(ed|ures?)?( flag| ind\w*)?$'
    exact: *yes
    right: [0, "false", "n", "no"]
    lifetimes: true
  - called: '^(is )?suspen(ded|sions?)( flag| ind\w*)?$|\bright cens'
    right: *yes
    exact: *no
    lifetimes: true
  - exact: [f, fail, failed, failure, event]
    right: [s, c, susp, suspended, suspension, censored, right censored, survived, running]
    lifetimes: true
  - left: ["<", "<=", "=<", "≤", nd, n.d., bdl, blq, bql, <lod, <loq, <dl, <rl, <mdl, non-detect, nondetect, not detected]
    right: [">", ">=", "=>", "≥", alq, ">uloq"]
    exact: ["", "=", "==", e, j, d, detect, detected]
  # A laboratory's letters mean this only in a column that is named like a qualifier.
  - called: 'qual|remark|rmk|flag|sign|prefix|modifier'
    left: ["<", "<=", "=<", "≤", u, uj, nd, n.d., bdl, blq, bql, non-detect, nondetect, not detected]
    right: [">", ">=", "=>", "≥"]
    exact: ["", "=", "==", e, j, d, detect, detected]
    open: true

layouts:
  - name: a Water Quality Portal or USGS Samples export
    source: the Water Quality Exchange's list of result detection conditions
    needs: [flag]
    columns:
      value: resultmeasurevalue|resultmeasure
      flag: resultdetectionconditiontext|resultresultdetectioncondition
      limit: detectionquantitationlimitmeasuremeasurevalue|detectionlimitmeasurea
      unit: resultmeasuremeasureunitcode|resultmeasureunit
      limit_unit: detectionquantitationlimitmeasuremeasureunitcode|detectionlimitmeasureunita
    codes:
      exact: [""]
      left:
        - Not Detected
        - Not Detected at Detection Limit
        - Not Detected at Reporting Limit
        - Not Present
        - Below Daily Detection Limit
        - Below Detection Limit
        - Below Long-term Blank-basd Dt Limit
        - Below Method Detection Limit
        - Below Reporting Limit
        - Below Sample-specific Detect Limit
        - Below System Detection Limit
        - Between Inst Detect and Quant Limit
        - Detected Not Quantified
        - Present Below Quantification Limit
        - "*Non-detect"
        - "*Present <QL"
      right: [Present Above Quantification Limit, Above Operating Range, "*Present >QL"]
      missing: [Not Reported, Unable to Measure]
    drop: {activitytypecode: quality control.*, resultstatusidentifier|resultmeasurestatusidentifier: rejected}
    split:
      - characteristicname|resultcharacteristic
      - activitymedianame|activitymedia
      - resultsamplefractiontext|resultsamplefraction
      - methodspeci(fic)?ationname|resultmethodspeciation
    covariates: activitystartdate|(monitoring)?locationidentifier|(activity)?hydrologic(event|condition)
    log: true

  - &rdb
    name: a USGS RDB file, with a row for each result
    source: the remark codes of the USGS National Water Information System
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
    source: the analytic notes of the NHANES laboratory files
    needs: [flag]
    columns:
      value: '(?P<kind>lb|ur|ss)[xd]?(?P<stem>\w+?)(si)?'
      flag: '{kind}d?{stem}lc?'
      weight: 'wt(mec|s\w*|f\w*)(2yr|4yr|prp)'
    # Some converters of SAS transport files write 0 as 16 to the power -65.
    codes: {exact: [0, "5.397605346934028e-79"], left: [1], right: [2]}
    fill: 0.7071067811865476
    covariates: riagendr|ridageyr|ridreth[13]|indfmpir
    codes_in: riagendr|ridreth[13]
    log: true

  - name: a NONMEM data set
    source: the data set format that NONMEM, Monolix and nlmixr2 share
    only_with: 'mdv|evid|amt|cens|bl?l?o?q|bql'
    columns: {value: dv, flag: 'cens|bl?l?o?q|bql', limit: 'l?loq', subject: id}
    codes: {exact: [0, ""], left: [1], right: [-1]}
    drop: {c: c, evid: '[1-9]\d*', amt: '(?!0$).+'}
    drop_unflagged: {mdv: "1"}
    split: [dvid|ytype, cmt]
    never: 'c|evid|mdv|amt|rate|dur|addl|ii|ss|cmt|l(n|og)?dv|odv|i?pred|[ci]?w?res|uloq|row|num|line'
    log: true
    bounds:
      column: limit
      lower: 'where({flag} == 1, where(missing({other}), -inf, {other}), {value})'
      upper: 'where({flag} == -1, where(missing({other}), inf, {other}), {value})'

  - name: a CDISC ADaM time-to-event data set
    source: the ADaM basic data structure for time-to-event analyses
    needs: [flag]
    columns: {value: aval, flag: cnsr, subject: usubjid}
    codes: {exact: [0], right: [1, 2, 3, 4, 5, 6, 7, 8, 9]}
    split: [paramcd|param]
    covariates: trt(01)?p|age|sex
    ask: {'(itt|fas|saf|pprot|anl\d\d)fl': 'Which population is meant? To keep one, add {column} == "Y" to `filter`.'}
    log: true
    family: gumbel

  - name: a CDISC ADaM data set of measurements
    source: the ADaM basic data structure
    needs: [subject]
    columns: {value: avalc|aval, limit: '(a|pc|lb|is)?lloq', unit: avalu, subject: usubjid}
    ask: {dtype: 'Should the rows that were imputed or copied stay? To leave them out, add missing({column}) to `filter`.'}
    split: [paramcd|param]
    covariates: trt(01)?p|age|sex|avisit|a[fr]rlt

  - name: a table of minimum inhibitory concentrations
    source: the antibiogram table of NCBI's BioSample
    columns: {value: 'mic(value|result|[mu]g[ml]+)?|measurement(value)?'}
    only_with: 'mic(value|result|[mu]g[ml]+)?|antibiotic|antimicrobial'
    split: [antibiotic|antimicrobial|drug, laboratorytypingmethod]
    never: '(resistance|resistant)?phenotype|sir|interpretation|diskdiffusion.*'
    dilution: 2
    log: true

  - name: a table of qPCR cycles
    source: the exports of qPCR instruments
    columns: {value: 'c[tqp](value|mean)?'}
    above: [Undetermined, Undet., No Ct, No Cq, ND, Not Detected, Neg, Negative]
    split: ['target(name)?|gene|detector']

  - name: a table of failures and suspensions
    source: the data sheets of life data analysis
    needs: [flag]
    columns:
      value: '\w*time\w*|\w*(hours|hrs|days|weeks|months|cycles|miles)|mileage|km|distance|life'
      count: numberinstate|n|counts?|qty|quantity|freq|frequency|(n|no|num|number)?(of)?units
    lifetimes: true
    log: true
    family: gumbel
    bounds:
      column: 'last(inspected|inspection)(h|hrs?|hours)?'
      lower: 'where({exact} and not missing({other}), {other}, {value})'
      upper: 'where({exact}, {value}, inf)'

otherwise:
  split: ['(analyte|parameter|param|characteristic|chemical|compound|constituent|determinand)(name|code|cd)?']
  ask:
    'count|qty|quantity|freq|frequency': >-
      Does {column} count the units in each row? Then name it in `weights`, with the kind frequency.
    '(n|no|num|number)?fail(ed|ures?)?': >-
      Does {column} count failures? Then each count needs a row of its own, with `weights` of the kind frequency, and
      the times between which those units failed as `lower` and `upper`.
