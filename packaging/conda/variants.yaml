# The recipe's `stdlib("c")` stands for this version of glibc.
c_stdlib: [sysroot]
c_stdlib_version: ["2.28"]
