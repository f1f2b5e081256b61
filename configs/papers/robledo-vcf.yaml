# Do two ways of measuring the heart's contraction agree less well at higher values?
# Sections 4.5 and 5.4 of Robledo (2017). The data are `vcf` in the R package VarReg: save them with write.csv.
# For the zero mean of section 4.5, add --set 'location={terms: [], intercept: false}'.
# Run: semicens fit configs/papers/robledo-vcf.yaml --data vcf.csv --plots
response: {pair: [vcfshort, vcflong]}
location: [pair_mean]
scale: [pair_mean]
